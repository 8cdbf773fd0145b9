"""Every number that the guard was tuned with, each with its unit and its reason.

A hop is a quarter of a second. A "log" is the natural logarithm of a ratio of powers, so 0.7 is
twice the power. Triples are for the bands 1-5, 5-14 and 14-36 Hz. Users change none of these: their
one knob is `sensitivity`. The settings of Sagha's metrics are the paper's, and stand with them.
"""

from typing import ClassVar

from timeflux_reliability.core.causes import Cause
from timeflux_reliability.errors import require_number


def require_sensitivity(value: object) -> float:
    """The user's knob. It divides `Evidence.NEUTRAL` and `Alarms.PATIENCE`."""
    return require_number("sensitivity", value, 0.25, 4)


class Signal:
    """What the samples show by themselves."""

    # uV between two samples. No brain or muscle moves a channel this far.
    IMPOSSIBLE_JUMP = 2000.0
    # A stimulation pulse moves over half of the channels at once, each by so many of its usual
    # steps and by at least so many uV. It is bridged for so many seconds after its last edge.
    PULSE_STEPS, PULSE_SIZE, PULSE_SECONDS = 8.0, 50.0, 0.012
    # Share of a hop's samples that are not numbers. Fewer are rebuilt without a word.
    MISSING = 0.25
    # uV of range in a hop. Any working amplifier has more noise than this.
    STILL = 0.05
    # Share of the usual power in the top band, under which only the amplifier's noise is left.
    DEAD = 0.005
    # Share of a hop's samples that repeat at an extreme, and share of all repeats that do.
    # A coarse converter repeats values too, but not only there.
    PINNED, PINNED_REPEATS = 0.15, 0.8
    # Hum can touch the rail for one sample a cycle: so many samples of a hop on the very same
    # extreme, in a range of so many uV, where chance would not repeat a value.
    RAIL_TOUCHES, RAIL_RANGE = 6, 300.0
    # Seconds: the longest buffer that a hung driver is noticed to send again and again.
    LONGEST_BUFFER = 2.0
    # uV from its usual level, beyond which a stuck channel is at the rail.
    RAIL_DISTANCE = 3000.0


class Hum:
    """Mains pick-up, which grows with an electrode's impedance."""

    # uV rms. Sessions that decode well show up to 80 on single electrodes, so only more than the
    # first is a fault by itself. From the second, a rise of so many times the channel's own is one.
    LEAST, LEAST_IF_RISEN, RISE = 100.0, 30.0, 4.0
    # Share a hop by which a healthy channel's own level follows: it takes about two minutes.
    FOLLOWING = 0.002
    # Times the amplitude on the better half of the cap. Healthy gel electrodes differ up to 4-fold.
    CONTRAST = 5.0
    # Times the amplitude of the top band, so that broadband noise or muscle is not taken for hum.
    PURITY = 2.0
    # Share of those limits under which a humming channel must fall to be trusted again.
    RELEASE = 0.7


class Residual:
    """How much of a channel the others may fail to predict."""

    # Share of the predicted power. A smaller error harms no decoder, however unusual it is. Blinks
    # and a new day's impedances stay below it, and the gross faults are near 1.
    HARMLESS = 0.06
    # A residual may grow with its prediction, by this share of their usual proportion.
    PROPORTIONAL = 0.5
    # Share of the middle band's residual that the filters let into each band: strong alpha.
    LEAK = (0.04, 0.0, 0.1)
    # Logs. Muscle and eyes disturb several channels at once, so a rise shared with the neighbours
    # is excused up to here. A block of loose wires goes beyond it.
    MOST_EXCUSED = (1.0, 1.5, 2.5)
    # Log. A quiet cap makes its channels' limits tighter by no more than this.
    MOST_TIGHTENED = 0.3
    NEIGHBOURS = 5
    # Muscle is about white. When it raises the neighbours' top band by the first log, a channel
    # may carry more of it than they do by the second, in these proportions over the bands.
    MUSCLE_RISE, MUSCLE_PEAK, MUSCLE_SPECTRUM = 0.7, 2.0, (0.25, 0.55, 1.0)
    # Logs. Contact noise raises every band, and pressure the lowest. The middle one alone is a
    # rhythm and the top one alone usually muscle, so these are taken off before each counts.
    SLOW_ALONE, FAST_ALONE, RHYTHM_ALONE = 0.8, 2.5, 0.5
    # How the bands count together. A hop holds few cycles of the lowest.
    WEIGHTS = (0.2, 0.4, 0.4)
    # A residual with more than the first times its lowest band's power in the top one looks like
    # muscle. The second is the share of the log of that surplus which is taken off.
    TILT, TILT_DISCOUNT = 2.0, 0.5


class SetAside:
    """When a channel stops serving as a predictor, so that its neighbours are judged fairly."""

    # Logs: a rise over the whole window; a fresh one beyond the harmless; one that is beyond doubt.
    LASTING, FRESH, CLEAR = 0.8, 0.4, 1.0
    # Log. One hop varies more than the window, so it counts for so much less.
    ONE_HOP = 0.7
    # Channels a hop, in doubt and in all. Each costs a rank-one update.
    MOST_IN_DOUBT, MOST = 3, 32


class Shared:
    """Activity that the baseline has not seen, but that the neighbours carry too."""

    # Hops that it is learned from: long enough for 1-5 Hz, and short enough to follow the eyes.
    HOPS = 12
    NEIGHBOURS = 6
    # Log excess from which a channel is examined.
    FROM_EXCESS = 0.2
    # The neighbours together must carry about this share of its power. The skull spreads any source
    # in the head further than that.
    SPREAD = 0.1
    # It may weaken the baseline's prediction by this share. Beyond that, what is left counts so
    # many times: a rhythm that has stopped leaves little, and a loose lead all of its noise.
    MOST_CANCELLED, CANCELLING_COST = 0.25, 2.0


class Lasting:
    """When a source in the head excuses a channel's error."""

    # Hops that are tested. In one band of them the channel must have so many times its usual power.
    HOPS, LOUDER = 4, 3.0
    # The score by which the source must beat the electrode: if the error is a rhythm, and if not.
    # On a sparse cap the two are often level, and a poor contact makes no rhythm.
    DOUBTS = (-1.5, 3.0)
    # A rhythm repeats itself with this correlation.
    PERIODIC = 0.7


class Drift:
    """How the usual residual of a healthy channel is followed through a session."""

    # Log a hop, and the quantile that is followed: a doubling takes about 20 s.
    STEP, QUANTILE = 0.015, 0.6
    # Logs from the baseline: for one channel beyond the rest of the cap, which is what catches an
    # electrode that worsens slowly; for the cap as a whole; and downward.
    MOST_ALONE, MOST_TOGETHER, LEAST = 0.7, 1.5, -0.7


class Evidence:
    """How hops add up to a verdict. Evidence grows by at most 1 a hop."""

    # Reliability falls from the first, a channel is faulty from the second, and the third bounds
    # how long it takes to recover. So nothing shorter than three hops is a fault.
    DOUBT, FAULTY, CEILING = 1.5, 2.5, 4.0
    FASTEST_FALL = 0.7
    # One slow wave, such as a glance, rings in the lowest band for three hops. So a hop counts for
    # this much unless the middle band's log excess is over the second number.
    SLOW_STEP, BROADBAND = 0.63, 0.5
    # The log excess that neither adds nor takes away: while trusted, and while faulty.
    NEUTRAL, NEUTRAL_WHILE_FAULTY = 0.6, 0.35
    # A hop with a plain fault. Two are enough, and one with missing samples.
    PLAIN = 1.25
    # Seconds for which a blanked pop's tail rings in the lowest band.
    AFTER_BLANK = 2.0
    # The slope on the prediction is off by this, beyond two standard errors, and the channel is
    # louder or quieter by this log. Each such hop adds the third number.
    WRONG_GAIN, WRONG_LOUDNESS, GAIN_STEP = 0.3, 0.7, 0.3
    # Log. A source in the head can make a channel louder, but not alike in all bands.
    TOO_LOUD = 0.9
    # Added to the log excess of a channel whose slope is surely under the second number.
    DETACHED, DETACHED_SLOPE = 0.4, 0.6
    # Standard deviations: the deviation of a fault that the residual need not show.
    CERTAIN_DEVIATION = 10.0
    # Log excess in every band, for so many hops in a row, that leaves no doubt of a fault.
    UNMISTAKABLE, UNMISTAKABLE_HOPS = 1.5, 6
    # That holds only while the rest of the cap is within this log of its usual: nobody moves.
    CALM = 1.0


class Causes:
    """How a faulty channel's cause is chosen, from its power and its slope on the prediction."""

    # Share of the evidence that is kept from hop to hop.
    MEMORY = 0.95
    # Clipping comes and goes with the waves, and a channel's return rings: neither is a new cause.
    PLAIN_MEMORY_HOPS = 10
    # Share of the predicted power, and the slope, under which it is flat, and inverted.
    FLAT, INVERTED = 0.02, -0.5
    # The gain is wrong if the slope is off by this log, and putting it right leaves less than the
    # first log excess. The second holds once that was the cause, so that a close call keeps it.
    MISSCALED, RESCALED = 0.3, (0.6, 1.0)
    # By the present cause: the slope under which it is disconnected, and the top band's share of
    # the lowest band's log excess under which it drifts.
    DETACHED: ClassVar = {None: 0.5, Cause.DISCONNECTED: 0.65, Cause.NOISY: 0.35}
    SLOW: ClassVar = {None: 0.3, Cause.DRIFT: 0.45, Cause.NOISY: 0.2}
    # A new cause is announced after so many hops, and twice as many each time up to the second.
    FIRST_REVISION_HOPS, LONGEST_REVISION_HOPS = 4, 240


class Pairs:
    """Swaps and bridges."""

    # Evidence, at most 1 a hop, to exchange a pair, and to exchange it back.
    SWAP_EVIDENCE, SWAP_BACK_EVIDENCE = 3.5, 1.5
    # Once exchanged, both must be within this factor of their usual residual. A hop in which they
    # are not counts as the second number.
    PLAUSIBLE, IMPLAUSIBLE = 3.0, -0.5
    # A noisy channel's healthy partner only loses by an exchange. So unless both fit better by the
    # first log, a hop counts for at most the second number.
    BOTH_GAIN, ONE_GAINS = 0.3, 0.08
    # On a sparse cap two neighbours are predicted too roughly for that. So it is waived if their
    # difference runs against its prediction with the first correlation, neither loses by the second
    # log, and the difference keeps its usual power within the third. Poor contacts fail these.
    PLAINLY_BACKWARDS, MOST_LOSS, SAME_DIFFERENCE = 0.5, 0.7, 1.0
    # The correlation of a pair's difference with its prediction, under which a swap is examined.
    REVERSED = -0.3
    # Every so many hops the long-faulty are examined too, and the worst over this deviation.
    SWEEP_HOPS, ODD_DEVIATION = 4, 2.5
    # A bridge leaves under this share of the pair's usual difference, for so many hops.
    COLLAPSED, BRIDGE_HOPS = 0.12, 3
    # uV squared, and at most this: about the noise of two inputs. Calm neighbours differ by more.
    BRIDGE_NOISE = 1.5


class WholeCap:
    """When no channel is trusted."""

    # Hops of net evidence. A clenched jaw or a cough is over before a moved cap's.
    TOO_FEW_HOPS, REFERENCE_HOPS, MOVED_HOPS = 4, 6, 20
    # Log excess of the signal that all channels share.
    COMMON = 1.0
    # Log rise of the median residual in both lower bands, which muscle and rhythms do not raise
    # together: healthy heads stay under 0.2. The median of n channels wanders by FEW / n more.
    MOVED, FEW = 0.42, 3.5
    # Logs. The two bands' mean counts up to the first above the lesser, and one hop, which varies
    # more than the window, for the second less.
    UNEVEN, ONE_HOP = 0.2, 0.8
    # A smaller rise than this leaves usable EEG, so it is followed until the cap is trusted again.
    UNUSABLE = 1.3
    # Logs by which those limits ease while there is doubt, and once the cap is given up.
    EASE = (0.1, 0.25)
    # Log. Amid a general disturbance a channel is named only if it is this far ahead of the next.
    OUTSTANDING = 2.5
    # Share a hop by which the general levels are followed: it takes about a minute.
    SETTLING = 1 / 240
    # Share of its usual correlation with the closest channel, under which a channel is lost.
    UNCORRELATED = 0.7


class Fitting:
    """How a baseline is learned."""

    # The loading of the diagonal is chosen in this range of shares, over so many folds.
    LOADINGS, FOLDS = (1e-4, 0.3), 4
    # Rounds of weighing the hops, whose power is smoothed over so many.
    ROUNDS, SMOOTHING_HOPS = 3, 4
    # A hop counts in full until some channel's power, or its residual's, is so many times its
    # usual. One band of one hop varies much more, and is allowed the third factor on top.
    POWER_LIMIT, RESIDUAL_LIMIT, BURST_ALLOWANCE = 30.0, 5.0, 6.0
    # Logs: the least spread of a residual, and that of a channel known only by its position.
    MIN_SPREAD, UNSEEN_SPREAD = 0.15, 0.6
    # A sum of channels with under this share of the median variance is only rounding noise, unless
    # two channels make up the second share of it.
    NULL, PAIR_SHARE = 0.02, 0.8
    # The worst channels are left out until this share of the time is free of faults.
    CLEAN_SHARE = 0.5
    # The cap as a whole must be usable for this share of the time.
    LEAST_SHARE = 0.4
    # Seconds: each probe for a better baseline, and how much sound signal the channels that are
    # left out need at most to join.
    PROBE, JOINING = 10.0, 28.0
    # Seconds of pause after the first probe that finds nothing, and after later ones. Without it
    # a bad cap would cost a tenth more.
    PROBE_PAUSES = (10.0, 20.0)
    # Hops on each side of a fault that a calibration does not add to the baseline.
    FAULT_MARGIN_HOPS = 6


class Calm:
    """When a baseline gives way to later signal."""

    # Log fall of the mean channel's power, in which no channel counts for more than the second.
    # Opening the eyes gives 0.6, and a headset that has been put straight 2 to 3.
    FALL, MOST = 0.9, 3.0
    # uV squared in 5-36 Hz, under which a channel is dead. A cap that has come off is calm too, so
    # no more than the second number of the channels may have died.
    DEAD, MOST_DEAD = 1.0, 0.15
    # Seconds of such signal that a new baseline needs at most.
    ENOUGH = 18.0


class Repair:
    """Rebuilding. Times are in seconds."""

    # A rebuilt channel keeps the median level that it had in the older share of this time, since
    # its fault takes a second or two to notice.
    LEVEL_SECONDS, OLDER_SHARE = 6.0, 0.6
    # After a bad sample a channel is rebuilt until the scorer has had time to judge it.
    HOLD_AFTER_JUMP, HOLD_AFTER_MISSING = 1.25, 0.05
    # An amplifier's first samples can be anywhere. A jump passes until a channel has moved so long.
    SETTLING = 0.1
    # uV. So does one in which most channels move by this much.
    JUMPING_ALONG = 200.0


class Pops:
    """What counts as a pop, and how it is taken out."""

    # Hz: the amplifier's bandwidth, unless the user gives it. That of Cisotto and Pupolin.
    BANDWIDTH = 20.0
    # A jump counts from so many standard deviations of the channel's own, and from so many uV.
    DEVIATIONS, SMALLEST = 8.0, 100.0
    # On a lively channel a jump of so many uV needs only so many.
    LARGE, DEVIATIONS_IF_LARGE = 230.0, 4.5
    # uV. No source in the head jumps this far.
    BEYOND_SOURCES = 600.0
    # A source that beats the electrode by this score, or by this share of it, made the jump. One
    # jump is a single draw, and varies so much.
    DOUBT, DOUBT_SHARE = 6.0, 0.005
    # uV. Few blinks climb this far in one rise time, so neighbours that do may pop together.
    BEYOND_BLINKS = 300.0
    # A channel so many times livelier than before, once the edge is over, has turned noisy instead.
    NOISY = 3.0
    # A blink gathers speed: the change just before it crosses is at least this share of the jump.
    ABRUPT = 0.25
    # Seconds of signal for a channel's usual jumps, and for its regression on the others.
    LEARNING_SECONDS, REGRESSION_SECONDS = 2.0, 8.0
    # The regression's loading, as a share, and the seconds over which it takes differences: that
    # weighs 5-20 Hz most, and ignores offsets and drift.
    RIDGE, DIFFERENCE_SECONDS = 0.003, 0.04
    # A pop's tail lies under so many Hz, and is followed for so many seconds. It is a large one
    # from so many uV.
    TAIL_HZ, TAIL_SECONDS, LARGE_TAIL = 3.0, 2.0, 400.0
    # Seconds until a rebuilt channel is handed back, and of the fade that does it.
    HAND_BACK_SECONDS, FADE_SECONDS = 0.4, 0.1
    # A jump leads back to the usual level if the channel had left that by this share of it.
    RETURNING = 0.3
    # Seconds: the longest blank, and the signal before it that gives its level.
    LONGEST_BLANK_SECONDS, LEVEL_SECONDS = 1.5, 0.25


class Alarms:
    """When the operator is called. All in seconds."""

    # For how long a channel must have been faulty, and one whose fault is unmistakable.
    PATIENCE, PATIENCE_IF_PLAIN = 6.5, 0.9
    # A second in which a flagged channel looks healthy again counts for this much.
    HEALING = 0.3
    # The same for the whole cap, which nothing repairs.
    CAP_PATIENCE = 4.0
    # Each sound second takes this much off again, so that a fault that keeps returning adds up.
    FORGIVEN = 0.2
    # A pop counts as so long a fault.
    POP = 2.5
    # An alarm is cleared after so long without its fault; the second if it has come back before.
    QUIET, QUIET_AFTER_RELAPSE = 30.0, 120.0


class Chatter:
    """A broken lead, which jumps between two levels. All in seconds."""

    # Two jumps in opposite directions within the first, or any three within the second.
    BACK_AND_FORTH, THREE_JUMPS = 1.5, 3.0
    # It is over after so long without a jump.
    QUIET = 2.5


class Prior:
    """How alike two electrodes are expected to be, as shares of what varies over the head."""

    # Metres. Shorter lengths let a lively electrode pass for a misplaced one.
    LENGTH = 0.2
    # What an electrode has to itself, and what the reference adds to all.
    NOISE, COMMON = 0.05, 100.0


class SetUp:
    """The check that needs no baseline."""

    # Hops: the window, how much of it the first look needs, and how often it is looked at, before
    # and after the baseline. The filters ring for the first hops after a break.
    WINDOW, FEWEST, EVERY, EVERY_LATER, SETTLING = 36, 26, 4, 8, 2
    # Looks in a row that must agree: to name a fault or drop it, and to call the operator.
    AGREEING, CONVINCING = 2, 4
    # Hops in a row that name a plain fault, and that end it.
    PLAIN_HOPS, MENDED_HOPS = 2, 4
    # Hops for which too few channels must be left. Amplifiers may begin with as many of zeros.
    TOO_FEW_HOPS = 8
    # A channel is left out of a look if it was plainly faulty for this share of the window.
    PLAIN_SHARE = 0.1
    # A hop counts in full until the mean channel, or any one, has so many times its usual power.
    LOUD_CAP, LOUD_CHANNEL = 2.0, 8.0
    # While this share of the channels come and go, the cap is being handled and the wiring waits.
    HANDLED = 0.25
    # uV. An input that has never left zero by this much may just be unused.
    ZERO = 1.0


class Contact:
    """What the other electrodes say of one, wherever they sit. Logs are over its most alike."""

    ALIKE = 5
    # Share of its power that they cannot predict, from which a channel is on its own. Healthy
    # ones stay under 0.7, and chance explains 0.05. The second holds once it has been named.
    ALONE = (0.87, 0.75)
    # Contact noise shows in every band, and eyes and muscle do not. So the score takes the lowest
    # band of each of three signs, with these weights: the log odds of being unpredicted, the log
    # of the residual, and the log of the power. The limits name a channel, and keep it named.
    NOISE_WEIGHTS, NOISY = (1.0, 0.55, 0.65), (0.9, 0.45)
    # The same sum within the middle one of the bands, for noise that spares an end of the spectrum.
    VERY_NOISY = (5.0, 3.5)
    # Logs in every band: ten times the power, and a thirtieth. An electrode beside the reference
    # can be ten times quieter than its neighbours.
    TOO_LOUD, TOO_QUIET = 2.3, -3.4
    # Log under the median channel, where only the amplifier's noise is left.
    DEAD = -5.3
    # A channel still follows the head if under this share of it is unpredicted.
    FOLLOWS = 0.4
    # A bridged pair differs by under this share of what neighbours usually do, and by under so
    # many uV squared.
    BRIDGE_SHARE, BRIDGE_POWER = 0.03, 0.5
    # Share of the channels that are on their own when the cap is not on a head. From the second,
    # they are not listed one by one.
    NO_HEAD, ALL_ALONE = 0.8, 0.93
    # Shared power over that of the differences, in every band or in the middle one of them. Whole
    # heads stay under 5, and a compact montage is allowed more, by its span against so many metres.
    COMMON, MOSTLY_COMMON, SPAN = 10.0, 40.0, 0.12
    # uV rms: the least of such a disturbance, and hum on most channels that needs a lost ground.
    COMMON_SIZE, GROUND_HUM = 15.0, 1000.0


class Wiring:
    """Whether each signal fits its name. A gain is the rise of the order, on Fisher's scale."""

    # With fewer placed channels, any order fits about as well.
    FEWEST = 6
    # Gains that report a swap, and keep it reported. Untouched headsets reach 2.4 in motion.
    SWAP = (2.6, 1.6)
    # So many of the best exchanges are tried, and must lower the misfit by so much.
    CANDIDATES, RELIEF = 4, 0.8
    # It is exchanged back from this gain, if no other pair comes within the second number.
    CERTAIN, CERTAIN_LEAD = 6.5, 1.5
    # The wiring as a whole is wrong beyond so many misplaced channels, or this share of them.
    MOST_MISPLACED, MOST_MISPLACED_SHARE, MOST_ROUNDS = 4, 0.15, 8
    # Or if a shifted or reversed connector lowers the misfit by so much a channel and in all, with
    # an order within the third number of what swaps reach.
    SHIFT, SHIFT_TOTAL, SHIFT_SLACK = 0.15, 2.5, 0.02
    # The order of a sound cap is 0.5 to 0.95. A swap is certain only if it brings the first. A cap
    # is scrambled under the second, or under the third after several swaps.
    ORDERED, SCRAMBLED = 0.65, (0.25, 0.5)
    # Where the channels' log powers spread by more, artefacts rule and positions say nothing.
    MOST_UNEVEN = 1.0
    # The same where the median channel has so many uV rms in 5-36 Hz.
    MOST_MICROVOLTS = 75.0
    # An inverted channel runs against its prediction with this correlation; a wrongly scaled one
    # follows it with the second, at a slope that is off by the third, a log, in every band.
    AGAINST, ALONG, SLOPE = -0.4, 0.85, 0.55
    # The fall of the summed log residuals that names an inversion, and a wrong scale. The channel's
    # own counts so many times more.
    INVERSION, SCALE, OWN = 3.0, 6.0, 2.0
    # Without positions an inversion shows only if this share of the other pairs are correlated
    # by more than the second number, as they are with a distant reference.
    IN_STEP, STEP_CORRELATION = 0.9, 0.1


class Grade:
    """The quality that the set-up view shows. Each pair is where it is 1, and where 0."""

    # It follows so many hops.
    HOPS = 6
    # The score of contact noise, and the unpredicted share of the power.
    NOISE, ALONE = (-1.0, 2.5), (0.55, 0.8)
    # Log power over that of the channels most like it, either way.
    SIZE = (1.5, 4.0)
    # uV rms of hum, and times the better half of the cap. It takes both to lower the grade.
    HUM, HUM_CONTRAST = (10.0, 300.0), (2.0, 10.0)


class Sources:
    """What a source in the head can look like at the electrodes."""

    # With fewer channels, some source fits anything.
    FEWEST_CHANNELS = 4
    # Share of the head's radius at which the dipoles lie. In a uniform medium that is about as
    # focal as the cortex is through the skull.
    RADIUS = 0.6
    # Degrees from an electrode to the rings of dipoles around it, and how many each has.
    RINGS, PER_RING = (8.0, 18.0), 6
    # Without positions: the shares of a source that reach the most alike channel, and the powers of
    # their difference by which it falls off toward the others.
    SPREADS, FALLS = (0.2, 0.5, 1.0), (2, 6)


class Recent:
    """The covariance that bursts and pops are judged against."""

    # It is made of so many blocks of so many seconds, anew after the third number of them.
    BLOCK_SECONDS, BLOCKS, REFIT_BLOCKS = 0.5, 60, 4
    # With less, nothing is judged. Fewer channels would lose most spikes along with the bursts.
    FEWEST_BLOCKS, FEWEST_CHANNELS = 4, 6
    # A channel takes part if that leaves this share of the blocks with all channels trusted.
    SHARE = 0.25
    # A block counts in full until a channel has so many times its median power.
    LOUD = 3.0
    # Share of each channel's power that is added to it. More hides the noise on a smooth cap.
    LOADING = 0.003
    # Share of the median power under which a channel is dead, or is the reference.
    DEAD = 0.01


class Bursts:
    """Repair that does not wait for a verdict. Times are in seconds."""

    # Hz: above blinks and glances, and below most muscle. It is looked at so many times a second.
    BAND, LOOKS = (5.0, 36.0), 160
    # While the answer stays the same, one look in so many is enough.
    LAZY_LOOKS = 4
    # An electrode's score is the mean over so long. It is suspect from the second number, which
    # healthy EEG hardly reaches, and once noisy stays so from the third.
    WINDOW, START, GO_ON = 0.05, 12.0, 4.0
    # A source must beat it by this score. Chance gives about as much in so short a window.
    DOUBT = 1.0
    # Its lead over the sources is remembered for about the first, so that one wave of the EEG does
    # not interrupt the repair. It is replaced for the second after its last high score.
    MEMORY, HOLD = 0.3, 0.06
    # So is a source's lead, up to this score, so that no half wave of a rhythm passes for noise.
    MOST_DEBT = 5.0
    # Electrodes at once, and at most a quarter of the cap. More is a movement.
    MOST = 8
    # The correction comes in over the first. The level is that of the second before the window.
    ATTACK, LEVEL = 0.005, 0.4
    # It begins with no larger a step than the noise itself has made in so long.
    STEP = 0.012
    # Hz. Slower changes of a noisy channel pass, so that no correction lasts.
    SLOWEST = 0.1


class Loudness:
    """When an estimate is worse than the sample."""

    # Hz, and the seconds over which the power in them is compared.
    BAND, SECONDS = (1.5, 30.0), 0.2
    # Times the channel's own amplitude; and the seconds that an estimate then waits.
    RATIO, PAUSE = 1.25, 0.75
    # A loose lead may be quieter than the EEG, and a slow swing may cancel some of it. So with
    # these causes a channel counts as having at least so many times its healthy power.
    FLOORS: ClassVar[dict[str | None, float]] = {Cause.DISCONNECTED: 4.0, Cause.DRIFT: 1.0}
    # One that was never healthy counts as a typical channel. It may be the reference, so its power
    # is raised only so many times.
    MOST_RAISED = 6.0
    # Seconds after a change for which its fade may last.
    FORGOTTEN = 10.0


class Hindsight:
    """Where a fault of a recording really began and ended. Times are in seconds."""

    # It is looked for so long before the scorer's word, and an end no earlier than the second.
    SEARCH, RECOVERY = 8.0, 4.0
    # A stretch under the first is not split. A repair reaches beyond the fault by the second.
    SHORTEST, MARGIN = 0.5, 0.03
    # Residuals are differences over so long, which leaves out levels and keeps slow faults.
    LAG = 0.04
    # Share of a sign's mean size under which it is as good as zero.
    FLOOR = 0.02
