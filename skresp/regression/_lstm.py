"""The LSTM that Lee et al. 2022 compare with."""

from typing import Any, ClassVar

import numpy as np

from skresp._base.deep import torch_session
from skresp._base.estimators import draw_seed
from skresp._base.params import POSITIVE, PROPER_FRACTION, Rules, count, one_of
from skresp._signal.arrays import Array
from skresp.regression._base import ScaledRegressor


class LSTMRegressor(ScaledRegressor):
    """An LSTM with a dense layer, trained by Adam on the CPU. Needs the ``deep`` extra.

    Parameters
    ----------
    n_steps : int, default=1
        Sequence length: each row's features are split into this many equal parts. Set it to the
        number of segments per row for one time step per segment.
    hidden_size : int, default=200
        Number of LSTM units.
    dense_size : int, default=50
        Number of units in the dense layer.
    dropout : float, default=0.2
        Dropout rate after the dense layer.
    n_epochs : int, default=300
        Number of training epochs.
    batch_size : int, default=128
        Number of rows per mini-batch.
    learning_rate : float, default=0.001
        Adam's learning rate. Gradients are clipped to a norm of 1.
    scaling : {"each", "joint"}, default="each"
        As in :class:`SVRegressor`.
    n_jobs : int, optional
        Number of threads. The default is 1.
    random_state : int, RandomState or None, default=0
        Seeds the weights, the batches and the dropout.

    Attributes
    ----------
    weights_ : dict of ndarray
        The network's parameters.
    loss_curve_ : list of float
        Mean squared error of each epoch, on the standardized rates.

    References
    ----------
    Lee, Moon, Son and Lee, 2022, table 1. doi:10.3390/app12168355
    """

    _rules: ClassVar[Rules] = {
        **{
            key: count()
            for key in ("n_steps", "hidden_size", "dense_size", "n_epochs", "batch_size")
        },
        "dropout": PROPER_FRACTION,
        "learning_rate": POSITIVE,
        "scaling": one_of("each", "joint"),
    }

    def __init__(
        self,
        *,
        n_steps: int = 1,
        hidden_size: int = 200,
        dense_size: int = 50,
        dropout: float = 0.2,
        n_epochs: int = 300,
        batch_size: int = 128,
        learning_rate: float = 1e-3,
        scaling: str = "each",
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.n_steps = n_steps
        self.hidden_size = hidden_size
        self.dense_size = dense_size
        self.dropout = dropout
        self.n_epochs = n_epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.scaling = scaling
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _network(self, torch: Any) -> Any:
        nn, hidden, dense = torch.nn, int(self.hidden_size), int(self.dense_size)
        head = nn.Linear(hidden, dense), nn.ReLU(), nn.Dropout(self.dropout), nn.Linear(dense, 1)
        lstm = nn.LSTM(int(self.n_features_in_ // self.n_steps), hidden, batch_first=True)
        return nn.ModuleDict({"lstm": lstm, "head": nn.Sequential(*head)})

    def _forward(self, network: Any, rows: Any) -> Any:
        states, _ = network["lstm"](rows.reshape(len(rows), self.n_steps, -1))
        return network["head"](states[:, -1])[:, 0]

    def _fit(self, table: Array, y: Array, weight: Array) -> None:
        if table.shape[1] % self.n_steps:
            raise ValueError(f"n_steps={self.n_steps} does not divide {table.shape[1]} features.")
        with torch_session("LSTMRegressor", draw_seed(self.random_state), self.n_jobs) as torch:
            self._fit_scaling(table, weight)
            self.y_mean_, self.y_scale_ = float(y.mean()), float(y.std() or 1)
            rows = torch.tensor(self._scaled(table)).float()
            target = torch.tensor((y - self.y_mean_) / self.y_scale_).float()
            share = torch.tensor(weight / weight.mean()).float()
            network = self._network(torch)
            optimizer = torch.optim.Adam(network.parameters(), self.learning_rate, fused=True)
            self.loss_curve_ = []
            for _ in range(self.n_epochs):
                total = 0.0
                for batch in torch.randperm(len(y)).split(int(self.batch_size)):
                    optimizer.zero_grad()
                    errors = self._forward(network, rows[batch]) - target[batch]
                    loss = (share[batch] * errors.square()).mean()
                    loss.backward()
                    torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
                    optimizer.step()
                    total += loss.item() * len(batch)
                self.loss_curve_.append(total / len(y))
            self.weights_ = {name: w.numpy().copy() for name, w in network.state_dict().items()}

    def _predict(self, table: Array) -> Array:
        with torch_session("LSTMRegressor", 0, self.n_jobs) as torch, torch.no_grad():
            network = self._network(torch)
            network.load_state_dict({name: torch.tensor(w) for name, w in self.weights_.items()})
            # In double precision, so that a row's result does not depend on its batch.
            out = self._forward(network.double().eval(), torch.tensor(self._scaled(table)))
        return self.y_mean_ + self.y_scale_ * np.array(out.tolist())
