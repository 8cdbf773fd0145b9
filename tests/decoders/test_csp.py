import json

import numpy as np
import pytest
from pyriemann.spatialfilters import CSP as RiemannCSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from tests.support.epochs import rhythms
from timeflux_reliability.decoders import CSP, RobustCSP
from timeflux_reliability.decoders.robust_csp import VARIANTS, choose_variant, unit_norm
from timeflux_reliability.errors import InputError


def test_filters_are_pyriemanns_extreme_ones():
    epochs, labels, _ = rhythms(channels=6)
    trials = np.array([np.cov(epoch) for epoch in epochs])
    theirs = RiemannCSP(6, metric="euclid").fit(trials, labels).filters_
    first, both = trials[labels == 0].mean(axis=0), trials.mean(axis=0)
    order = np.argsort([w @ first @ w / (w @ both @ w) for w in theirs])
    ours = CSP(filters=2, shrinkage=0).fit(epochs, labels).filters_
    ours, theirs = (w / np.linalg.norm(w, axis=1, keepdims=True) for w in (ours, theirs))
    np.testing.assert_allclose(np.abs((ours * theirs[order[[5, 4, 0, 1]]]).sum(axis=1)), 1)


def test_features_are_log_variances_and_patterns_are_the_sources():
    epochs, labels, mixing = rhythms(200)
    csp = CSP(filters=1, channels=list("abcdefgh")).fit(epochs, labels)
    np.testing.assert_allclose(csp.transform(epochs), np.log((csp.filters_ @ epochs).var(axis=2)))
    maps = json.loads(json.dumps(csp.patterns_report()))["maps"]
    assert abs(np.corrcoef(maps["0 1"], mixing[:, 1])[0, 1]) > 0.98
    assert abs(np.corrcoef(maps["1 1"], mixing[:, 0])[0, 1]) > 0.98


def test_the_plain_variant_is_csp_and_lda():
    epochs, labels, _ = rhythms(600, depth=0.9)
    ours = RobustCSP("plain").fit(epochs, labels).predict_proba(epochs)
    theirs = make_pipeline(CSP(), LinearDiscriminantAnalysis()).fit(epochs, labels)
    odds = np.log(ours[:, 1] / ours[:, 0])
    assert np.corrcoef(odds, theirs.decision_function(epochs))[0, 1] > 0.995


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("channels", "classes"), [(64, 2), (8, 4), (3, 2)])
def test_few_average_referenced_trials_decode(variant, channels, classes):
    (train, labels, _), (test, truth, _) = (
        rhythms(32, channels, classes, 0.3, seed, length=400) for seed in (0, 1)
    )
    train, test = (epochs - epochs.mean(axis=1, keepdims=True) for epochs in (train, test))
    names = np.array(list("abcd"))
    decoder = RobustCSP(variant, shrinkage=0).fit(train, names[labels])
    assert decoder.score(test, names[truth]) > 0.85
    np.testing.assert_allclose(decoder.predict_proba(test[:, :, :50]).sum(axis=1), 1)


@pytest.mark.parametrize("variant", VARIANTS)
def test_units_channel_order_and_a_dead_channel_do_no_harm(variant):
    epochs, labels, _ = rhythms(depth=0.8)
    epochs[:, 7] = 0
    first, second = (
        RobustCSP(variant).fit(each, labels).predict_proba(each)
        for each in (epochs, 1e-6 * epochs[:, ::-1])
    )
    np.testing.assert_allclose(first, second, atol=1e-4)


def test_unit_norm_scales_each_sample():
    np.testing.assert_allclose(np.linalg.norm(unit_norm(rhythms()[0]), axis=1), 1)


def test_the_switch_needs_a_gain_above_the_threshold():
    assert choose_variant({"plain": 0.7, "trials": 0.75}, 0.05) == "plain"
    assert choose_variant({"plain": 0.7, "trials": 0.76, "channels": 0.8}, 0.05) == "channels"


def test_it_switches_when_outliers_spoil_plain_csp_and_says_so():
    epochs, labels, _ = rhythms(60, 16, depth=0.6)
    assert RobustCSP(repeats=2).fit(epochs, labels).report_["variant"] == "plain"
    rng = np.random.default_rng(0)
    for trial in range(4):
        epochs[trial] += 30 * rng.normal(size=(16, 3)) @ rng.normal(size=(3, 120))
    decoder = RobustCSP(repeats=2).fit(epochs, labels)
    report = json.loads(json.dumps(decoder.report_))
    accuracies, test = report["variant_accuracies"], rhythms(60, 16, depth=0.6, seed=1)[:2]
    assert list(accuracies) == list(VARIANTS)
    assert accuracies[report["variant"]] > accuracies["plain"] + 0.05
    assert decoder.score(*test) > RobustCSP("plain").fit(epochs, labels).score(*test) + 0.05
    assert RobustCSP("trials").fit(epochs, labels).report_["outlier_trials"] == 6


def test_shuffled_labels_give_chance_and_little_confidence():
    inner, outer, confidence = [], [], []
    for seed in range(12):
        epochs, labels, _ = rhythms(30, 24, seed=seed)
        labels = np.random.default_rng(seed).permutation(labels)
        decoder = RobustCSP(repeats=1).fit(epochs, labels)
        inner.append(list(decoder.report_["variant_accuracies"].values()))
        outer.append(cross_val_score(RobustCSP("trials"), epochs, labels, cv=2).mean())
        confidence.append(decoder.predict_proba(rhythms(30, 24, seed=99)[0]).max(axis=1).mean())
    np.testing.assert_allclose([*np.mean(inner, axis=0), np.mean(outer)], 0.5, atol=0.1)
    assert np.mean(confidence) < 0.65


def test_two_trials_a_class_are_enough_to_fit():
    epochs, labels, _ = rhythms(4)
    assert RobustCSP(repeats=1).fit(epochs, labels).predict_proba(epochs).max() < 0.9


def test_bad_input_is_named():
    epochs, labels, _ = rhythms(10)
    for decoder, X, y, message in [
        (RobustCSP(), epochs, labels * 0, "10 of 0"),
        (RobustCSP(), epochs, labels[1:], "one label a trial"),
        (RobustCSP(), epochs * np.nan, labels, "NaN"),
        (RobustCSP("normalized"), epochs, labels, "Did you mean 'normalised'"),
        (RobustCSP(channels=["C3"]), epochs, labels, "1 names for 8 channels"),
        (CSP(), epochs * 0, labels, "flat"),
        (CSP(filters=0), epochs, labels, "filters must be"),
    ]:
        with pytest.raises(InputError, match=message):
            decoder.fit(X, y)
    with pytest.raises(InputError, match="7 channels"):
        CSP().fit(epochs, labels).transform(epochs[:, 1:])
