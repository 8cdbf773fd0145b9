import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import mahalanobis

from tests.support.epochs import rhythms
from timeflux_reliability.errors import InputError
from timeflux_reliability.trials import outliers
from timeflux_reliability.trials.epochs import covariances, segment_means
from timeflux_reliability.trials.rejection import keep_mask


def test_delta_is_the_length_of_the_mean_vector_to_five_neighbours():
    points = np.random.default_rng(0).normal(size=(30, 4))
    expected = []
    for x in points:
        nearest = sorted(points, key=lambda z: np.linalg.norm(x - z))[1:6]
        expected.append(np.linalg.norm(np.mean([x - z for z in nearest], axis=0)))
    np.testing.assert_allclose(outliers.delta_index(points), expected)


def test_delta_is_small_inside_a_group_and_large_outside_it():
    square = np.array([[1.0, 0], [-1, 0], [0, 1], [0, -1], [50, 50]])
    assert outliers.delta_index(np.array([[0.0, 0], [0, -9]]), square, k=4) == pytest.approx([0, 9])


def test_mahalanobis_tends_to_the_textbook_distance():
    rng = np.random.default_rng(0)
    cloud = rng.normal(size=(20_000, 3)) @ [[2, 1, 0], [0, 1, 0.5], [0, 0, 3]]
    points, precision = rng.normal(size=(5, 3)), np.linalg.inv(np.cov(cloud.T))
    expected = [mahalanobis(point, cloud.mean(axis=0), precision) for point in points]
    np.testing.assert_allclose(outliers.mahalanobis_distance(points, cloud), expected, rtol=1e-3)


def test_a_member_of_the_cloud_is_measured_against_the_others():
    cloud = np.random.default_rng(0).normal(size=(12, 20))
    scaled, shrinkage = cloud / outliers.robust_norms(cloud)[1], 20 / 32
    rest = scaled[1:]
    covariance = (1 - shrinkage) * np.cov(rest.T, ddof=0) + shrinkage * np.eye(20)
    expected = mahalanobis(scaled[0], rest.mean(axis=0), np.linalg.inv(covariance))
    assert outliers.mahalanobis_distance(cloud)[0] == pytest.approx(expected)


def test_uncertainty_is_the_width_of_the_interval_across_trials():
    epochs = rhythms(channels=4)[0]
    widths = 2 * stats.norm.isf(0.025) * stats.sem([np.corrcoef(epoch) for epoch in epochs])
    found = outliers.channel_uncertainty(outliers.correlations(covariances(epochs)))
    np.testing.assert_allclose(found, widths.sum(axis=1) / 3, rtol=1e-5)


def test_a_channel_that_comes_and_goes_is_uncertain():
    rng = np.random.default_rng(0)
    epochs = rng.normal(size=(40, 12, 200)) + 2 * rng.normal(size=(40, 1, 200))
    epochs[::2, 5] = rng.normal(size=(20, 200))
    kept = outliers.certain_channels(outliers.correlations(covariances(epochs)))
    assert np.flatnonzero(~kept).tolist() == [5]


def test_the_wilcoxon_map_is_the_rank_sum_statistic():
    power, outlying = np.random.default_rng(0).exponential(size=(50, 3)), np.arange(50) < 5
    power[outlying, 0] += 10
    found = outliers.wilcoxon_map(power, outlying)
    np.testing.assert_allclose(found, stats.ranksums(power[~outlying], power[outlying]).statistic)
    assert found[0] < -3
    assert not outliers.wilcoxon_map(power, np.zeros(50)).any()


def test_segments_are_means_of_nearly_equal_stretches():
    assert segment_means(np.arange(7.0), 3).tolist() == [0.5, 2.5, 5]


def test_the_worst_share_is_dropped_and_nan_is_worst():
    scores = np.array([1, 9, 2, np.nan, 3, 8, 4, 5, 6, 7])
    assert np.flatnonzero(~keep_mask(scores, np.arange(10) // 5, 0.3)).tolist() == [1, 3, 5]
    with pytest.raises(InputError, match="share must be"):
        keep_mask(scores, np.arange(10) // 5, 10)


@pytest.mark.parametrize("rare", [1, 2, 3, 8])
def test_no_share_empties_a_class(rare):
    labels = np.array(["target"] * rare + ["other"] * 20)
    kept = keep_mask(-np.arange(len(labels)), labels, 1.0)
    assert kept[:rare].sum() >= max(min(rare, 2), rare / 2)
    assert kept[rare:].sum() == 10
