"""What a repair must remove and what it must keep, and the measures of both."""

import numpy as np
from scipy import signal

from timeflux_reliability.head.positions import directions
from timeflux_reliability.simulation.noise import eeg_band, pink_noise

SPIKE_MICROVOLTS, RHYTHM_MICROVOLTS = 300.0, 150.0
_HEAD_RADIUS = 0.095


def eeg_part(samples, rate):
    """1-40 Hz, without delay. A missing sample counts as the channel's median."""
    centred = np.nan_to_num(samples - np.nanmedian(samples, axis=0))
    return signal.sosfiltfilt(eeg_band(rate), centred, axis=0)


def contact_noise(seconds, rate, size, random):
    """Pink noise with the standard deviation `size` in 1-40 Hz."""
    return size * pink_noise(1, rate, random).draw(round(seconds * rate))[:, 0]


def dipole_fields(positions):
    """(radius, electrode above, channel, 3): dipoles at 0.7 and 0.8 of the radius of MNE's sphere.

    The guard's own sources lie in another kind of head, at other places.
    """
    import mne

    sites = directions(positions)
    with mne.use_log_level("error"):
        names = [str(number) for number in range(len(sites))]
        info = mne.create_info(names, 1.0, "eeg")
        places = dict(zip(names, _HEAD_RADIUS * sites, strict=True))
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        head = mne.make_sphere_model((0.0, 0.0, 0.0), _HEAD_RADIUS)
        points = _HEAD_RADIUS * np.vstack([0.7 * sites, 0.8 * sites])
        space = mne.setup_volume_source_space(pos={"rr": points, "nn": np.vstack([sites, sites])})
        gains = mne.make_forward_solution(info, None, space, head, meg=False)["sol"]["data"]
    return gains.reshape(len(sites), 2, len(sites), 3).transpose(1, 2, 0, 3).astype(float)


def focal_field(fields, positions, random):
    """A random one of those dipoles, radial or tilted, as a map whose peak is 1."""
    above = random.integers(len(positions))
    moment = directions(positions)[above] + random.integers(2) * random.normal(0, 0.5, 3)
    field = fields[random.integers(2), above] @ moment
    return field / field[np.abs(field).argmax()]


def spike_and_wave(rate):
    """A spike of 70 ms and a slow wave of half its height."""
    time = np.arange(round(0.6 * rate)) / rate
    spike, wave = (np.exp(-0.5 * ((time - at) / sd) ** 2) for at, sd in ((0.1, 0.015), (0.3, 0.06)))
    return -SPIKE_MICROVOLTS * (spike + 0.5 * wave)


def slowing_rhythm(rate, seconds=25):
    """From 7 to 3 Hz, as in a seizure."""
    time = np.arange(round(seconds * rate)) / rate
    wave = signal.chirp(time, 7, seconds, 3, phi=-90)
    return RHYTHM_MICROVOLTS * wave * signal.windows.tukey(len(time), 2 / seconds)


def decibels_gained(added, left):
    """By how much the error `left` is smaller than the error that was `added`."""
    return 10 * np.log10(np.sum(added**2) / max(np.sum(left**2), 1e-12))


def loudness_by_second(given, output, rate):
    """(second, channel): the output's rms over the input's, in 1-40 Hz."""
    size = round(rate)
    whole = slice(len(given) // size * size)
    before, after = (
        eeg_part(samples, rate)[whole].reshape(-1, size, given.shape[1]).std(axis=1)
        for samples in (given, output)
    )
    return after / np.maximum(before, 1e-9)
