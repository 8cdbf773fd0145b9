"""Pipeline steps that tests can hold up or break."""

import threading

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin

RELEASE = threading.Event()


class Held(TransformerMixin, BaseEstimator):
    """Fits only while RELEASE is set."""

    def fit(self, X, y=None):
        assert RELEASE.wait(120)
        return self

    def transform(self, X):
        return X


class Needs(TransformerMixin, BaseEstimator):
    """Cannot be fitted without `channel`, and reports what the Classifier filled in."""

    def __init__(self, channel="Fz", channels=None, rate=None, start=7.0, positions=None):
        self.channel, self.channels, self.rate = channel, channels, rate
        self.start, self.positions = start, positions

    def fit(self, X, y=None):
        if self.channel not in self.channels:
            raise RuntimeError(f"no {self.channel}")
        self.report_ = {
            "told": [self.channels, self.rate, np.float32(self.start), len(self.positions)]
        }
        return self

    def transform(self, X):
        return X


class SpoiltBy(TransformerMixin, BaseEstimator):
    """Gives noise if `channel` is in use."""

    def __init__(self, channel="C3", channels=None):
        self.channel, self.channels = channel, channels

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        spoilt = self.channel in self.channels
        return np.random.default_rng(len(X)).normal(size=X.shape) if spoilt else X


class Flatten(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X.reshape(len(X), -1)


class NearestLevel(ClassifierMixin, BaseEstimator):
    """Has only `predict`: the class of the training epoch with the nearest channel variances."""

    def fit(self, X, y):
        self.levels_, self.labels_, self.classes_ = np.log(X.var(axis=2)), y, np.unique(y)
        return self

    def predict(self, X):
        distances = np.abs(np.log(X.var(axis=2))[:, None] - self.levels_).sum(axis=2)
        return self.labels_[distances.argmin(axis=1)]


def step(name, **args):
    return {"module": __name__, "class": name, "args": args}
