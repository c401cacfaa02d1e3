"""Two estimators beside their peers, on the six-mass chain with no measured force."""

import numpy as np
import scipy.linalg
from nfoursid.nfoursid import NFourSID
from statsmodels.tsa.statespace.mlemodel import MLEModel

import vsense
from tests.benchmarks.measuring import check_agreement, faster, fastest
from tests.chain_case import SENSORS, VIRTUAL, Chain, columns, mean_nrmse
from vsense.common.notices import collect
from vsense.kalman import KalmanFilter, System, Targets

CHAIN = Chain(measured=())
BLOCK_ROWS = 20


class WhiteLoads(MLEModel):
    """The logarithms of six force variances and three sensor variances.

    statsmodels has no S, so the forces are further states.
    """

    def __init__(self, y):
        super().__init__(y, k_states=18, k_posdef=6, initialization="stationary")
        self["transition"] = np.pad(np.hstack([CHAIN.system.A, CHAIN.G]), ((0, 6), (0, 0)))
        self["design"] = np.hstack([CHAIN.system.C, CHAIN.H])
        self["selection"] = np.eye(18, 6, -12)

    @property
    def start_params(self):
        """Forces of one size that explain the sensors' variance, and noise of a hundredth of it."""
        A, C, G, variances = CHAIN.system.A, CHAIN.system.C, CHAIN.G, self.endog.var(0)
        unit = C @ scipy.linalg.solve_discrete_lyapunov(A, G @ G.T) @ C.T + CHAIN.H @ CHAIN.H.T
        return np.log([*[variances.sum() / np.trace(unit)] * 6, *variances / 100])

    def update(self, params, **options):
        variances = np.exp(super().update(params, **options))
        self["state_cov"], self["obs_cov"] = np.diag(variances[:6]), np.diag(variances[6:])


def likelihood():
    """All of `vsense.identify` counts, with its checks of the record."""
    record, fresh = CHAIN.record(0), CHAIN.record(1)
    project, peer = CHAIN.project(estimator={"colours": 0}), WhiteLoads(columns(record, SENSORS))
    with collect():
        (own, theirs), (identified, fitted) = fastest(
            lambda: vsense.identify(project, record),
            lambda: peer.fit(disp=False, return_params=True, maxiter=200),
        )
    G, H, forces, sensors = CHAIN.G, CHAIN.H, np.exp(fitted[:6]), np.exp(fitted[6:])
    covariances = G * forces @ G.T, H * forces @ H.T + np.diag(sensors), G * forces @ H.T
    errors = [_error(noise, fresh) for noise in (_noise_of(identified), covariances)]
    check_agreement("the errors on a new record", *errors, 0.005)
    yield faster("`likelihood`, white loads", own, "statsmodels", theirs, 50)


def subspace():
    """nfoursid finds its own states, so the filters are compared by their prediction errors."""
    record, y = CHAIN.record(0), columns(CHAIN.record(1), SENSORS)
    project = CHAIN.project(estimator={"name": "subspace", "horizon": BLOCK_ROWS})
    frame = record.to_dataframe()

    def with_nfoursid():
        peer = NFourSID(frame, list(SENSORS), num_block_rows=BLOCK_ROWS)
        peer.subspace_identification()
        return peer.system_identification(rank=12)

    with collect():
        (own, theirs), (identified, (model, joint)) = fastest(
            lambda: vsense.identify(project, record), with_nfoursid
        )
    filters = (
        KalmanFilter(CHAIN.system, *_noise_of(identified)),
        KalmanFilter(System(model.a, None, model.c), joint[3:, 3:], joint[:3, :3], joint[3:, :3]),
    )
    check_agreement("the innovations' sizes", *(f.innovations(y).std(0) for f in filters), 0.05)
    yield faster(f"`subspace`, {BLOCK_ROWS} block rows", own, "nfoursid", theirs, 100)


def _noise_of(identified):
    return [identified[name].values for name in "QRS"]


def _error(covariances, record):
    kalman = KalmanFilter(CHAIN.system, *covariances, Targets(CHAIN.rows))
    estimate = kalman.estimate(columns(record, SENSORS), mode="predicted")
    return mean_nrmse(estimate.values, columns(record, VIRTUAL))
