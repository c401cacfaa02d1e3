from vsense.estimators.conformance import Conformance


class TestExample(Conformance):
    estimator = "example"
