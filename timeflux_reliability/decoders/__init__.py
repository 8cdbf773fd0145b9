"""The papers' decoders as scikit-learn estimators."""
