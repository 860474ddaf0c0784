"""How long the temperature wave takes along each path of a span, from a fit of the transient model."""

import itertools
from dataclasses import dataclass

import numpy as np

from pipelines.analysis.span_model import Outcome, SpanModel
from schemas.pipes import Section
from thermo_core.arrays import Floats, Mask
from thermo_core.delay import lagged_correlation, likely_lags
from thermo_core.flow_balance import flows_from_crossings, null_space, stepped
from thermo_core.uncertainty import correlation_length

FASTEST_M_S = 8.0
SLOWEST_M_S = 0.002
USABLE_SHARE = 0.1
"""A wave is usable if changing the crossing time by this share would show as much as all that the fit leaves."""
RIVAL_MISFIT = 1.5  # another solution that fits within this factor makes the wave ambiguous
SAME_SOLUTION = 0.05
SPLIT_TRIALS = 48
MOST_FREE_FLOWS = 24


@dataclass(frozen=True)
class Crossing:
    """The wave's time along one path, at the test's mean flow."""

    path: tuple[Section, ...]
    time_s: float
    relative_error: float


@dataclass(frozen=True)
class Wave:
    crossings: list[Crossing]
    flows_kg_s: Floats
    """Mean flows that reproduce the timing. Each by itself is right only where the crossings determine it."""
    factor: float
    dispersion: float


@dataclass(frozen=True)
class _Solution:
    model: SpanModel
    flows_kg_s: Floats
    misfit_k: float


def fit_wave(model: SpanModel, *, metered: bool) -> Wave | None:
    """None where the record holds no usable signal. If `metered`, the model's flows settle an ambiguous wave."""
    if model.record.grid.start_ns is None or not (search := _Search(model)).possible():
        return None
    solutions = [search.refine(start) for start in search.starts()]
    # A wrong start can fit well by leaving only a level stretch to compare, which times nothing.
    timed = [(found, *search.crossings(found)) for found in solutions if np.isfinite(found.misfit_k)]
    timed = sorted((entry for entry in timed if entry[1]), key=lambda entry: entry[2])
    if not timed:
        return None
    first = timed[0]
    distinct = [
        entry
        for entry in timed
        if entry[2] <= RIVAL_MISFIT * first[2]
        and search.distance(entry[0].flows_kg_s, first[0].flows_kg_s) > SAME_SOLUTION
    ]
    if distinct and not metered:
        return None
    best, crossings, _ = min(
        [first, *distinct], key=lambda entry: search.distance(entry[0].flows_kg_s, search.given_kg_s)
    )
    return Wave(crossings, best.flows_kg_s, best.model.factor, best.model.dispersion)


def path_masses_kg(paths: list[tuple[Section, ...]], sections: list[Section], masses_kg: list[float]) -> Floats:
    """A row a path: the wave mass of each of `sections` that lies on it."""
    on_path = [{section.id for section in path} for path in paths]
    return np.array([[section.id in ids for section in sections] for ids in on_path]) * np.array(masses_kg)


def span_freedom(model: SpanModel) -> Floats:
    """The ways in which a span's flows can change while its inner nodes still balance."""
    network, sections = model.record.network, model.span.sections
    ids = {section.id for section in sections}
    closed = [
        node
        for node in dict.fromkeys(section.to_node for section in sections)
        if node in network.balanced_nodes and all(s.id in ids for s in network.entering[node] + network.leaving[node])
    ]
    return null_space(network.balance(closed, sections))


class _Search:
    """Offset, U and smearing are fitted alongside the flows, so that only timing speaks for them."""

    def __init__(self, model: SpanModel) -> None:
        self.model = model.but(from_first_readings=True)
        self.paths = model.span.paths()
        self.freedom = span_freedom(model)
        self.given_kg_s = np.array([flow.mean for flow in model.flows])
        self.measured_c = model.measured_c()
        masses_kg = [prior.wave_mass_kg for prior in model.priors]
        self.mass_kg = path_masses_kg(self.paths, list(model.span.sections), masses_kg)

    def possible(self) -> bool:
        span, water_c = self.model.span, self.model.record.water_c
        moves = [any(np.ptp(water_c[node].values) > 0 for node in ends) for ends in (span.inlets, span.outlets)]
        return bool(self.paths) and all(moves) and 0 < self.freedom.shape[1] <= MOST_FREE_FLOWS

    def times_s(self, flows_kg_s: Floats) -> Floats:
        return self.mass_kg @ (1 / flows_kg_s)

    def distance(self, flows_kg_s: Floats, other_kg_s: Floats) -> float:
        return float(np.abs(np.log(self.times_s(flows_kg_s) / self.times_s(other_kg_s))).max())

    def starts(self) -> list[Floats]:
        """The most promising flows, from correlation peaks and, where streams mix, from trial splits."""
        lags = [self._likely_times_s(path) for path in self.paths]
        choices = [found or [given] for found, given in zip(lags, self.times_s(self.given_kg_s), strict=True)]
        starts = [self._flows_for(np.array(times)) for times in itertools.islice(itertools.product(*choices), 9)]
        if len(self.paths) > len(self.model.span.outlets):
            spreads = np.random.default_rng(0).normal(0, 0.5, (SPLIT_TRIALS, len(self.paths)))
            around_s = [self.times_s(starts[0]), self.times_s(self.given_kg_s)]
            starts += [self._flows_for(around_s[n % 2] * np.exp(spread)) for n, spread in enumerate(spreads)]
        if len(self.paths) > 1 or self.distance(starts[0], self.given_kg_s) > 0.3:
            starts.append(self.given_kg_s)
        return sorted(starts, key=self._rough_misfit_k)[:3] if len(starts) > 3 else starts

    def refine(self, flows_kg_s: Floats) -> _Solution:
        """Gauss-Newton steps, taken back by halves when they make the fit worse."""
        model = self._at(self.model, flows_kg_s)
        best = _Solution(model, flows_kg_s, np.inf)
        for _ in range(15):
            outcome = model.run()
            predicted_c = model.outlets_c(outcome)
            if (used := self._used(model, predicted_c, outcome)) is None:
                break
            nuisance = self._nuisance(model, predicted_c, used)
            residual_k = (self.measured_c - predicted_c)[used]
            misfit_k = float(_without(nuisance, residual_k).std())
            if misfit_k > 1.02 * best.misfit_k:
                flows_kg_s = (flows_kg_s + best.flows_kg_s) / 2
                model = self._at(best.model, flows_kg_s)
                if self.distance(flows_kg_s, best.flows_kg_s) < 2e-3:
                    break
                continue
            directions = self._directions(flows_kg_s)
            slopes = [
                (model.with_flows_times(1 + 1e-3 * way).outlets_c() - predicted_c)[used] / 1e-3 for way in directions.T
            ]
            # The ridge holds flows that the wave cannot see where they are.
            step = _least_squares(np.column_stack([*slopes, nuisance]), residual_k, len(slopes), misfit_k)
            after_kg_s = stepped(flows_kg_s, flows_kg_s * (directions @ step[: len(slopes)]))
            moved = self.distance(after_kg_s, flows_kg_s)
            best = _Solution(model, flows_kg_s, misfit_k)
            flows_kg_s, model = after_kg_s, self._at(model, after_kg_s)
            if moved < 0.02:
                dispersion = float(np.clip(model.dispersion + step[len(slopes)], 0.0, 30.0))
                model = model.but(dispersion=dispersion, factor=self._factor(model, nuisance, residual_k))
            if moved < 1e-3:
                return _Solution(model, flows_kg_s, misfit_k)
        return best

    def crossings(self, solution: _Solution) -> tuple[list[Crossing], float]:
        model, flows_kg_s = solution.model, solution.flows_kg_s
        outcome = model.run()
        predicted_c = model.outlets_c(outcome)
        if (used := self._used(model, predicted_c, outcome)) is None:
            return [], np.inf
        nuisance = self._nuisance(model, predicted_c, used)
        left_k = _without(nuisance, (self.measured_c - predicted_c)[used])
        # Wide secants, counted only as far as the outlet follows the prediction: noise has steep slopes too.
        directions = self._directions(flows_kg_s)
        reach = USABLE_SHARE / np.abs(directions).max(axis=0)
        secants = [
            (model.with_flows_times(1 + by * way).outlets_c() - model.with_flows_times(1 - by * way).outlets_c())
            * self._following(predicted_c, used)[:, None]
            / (2 * by)
            for way, by in zip(directions.T, reach, strict=True)
        ]
        slopes = _without(nuisance, np.column_stack([secant[used] for secant in secants]))
        noise_k2 = max(float(left_k.var()), 1e-10)
        looseness = np.linalg.inv(slopes.T @ slopes / (len(left_k) * noise_k2) + 0.25 * np.eye(len(reach)))
        times_s, found = self.times_s(flows_kg_s), []
        for path, time_s, shares in zip(self.paths, times_s, self.mass_kg / flows_kg_s / times_s[:, None], strict=True):
            way = shares @ directions
            if np.sqrt(way @ looseness @ way) < USABLE_SHARE and time_s > _length_m(path) / FASTEST_M_S:
                influence = slopes @ (looseness @ way) / (len(left_k) * noise_k2)
                found.append(Crossing(path, float(time_s), _error(influence, left_k)))
        return found, float(left_k.std() / (_without(_levels(used), self.measured_c[used]).std() + 1e-12))

    def _at(self, model: SpanModel, flows_kg_s: Floats) -> SpanModel:
        return model.but(flows=self.model.flows).with_flows_times(flows_kg_s / self.given_kg_s)

    def _directions(self, flows_kg_s: Floats) -> Floats:
        return np.asarray(np.linalg.qr(self.freedom / flows_kg_s[:, None])[0])

    def _flows_for(self, times_s: Floats) -> Floats:
        errors, none = 0.01 * np.eye(len(times_s)), np.zeros((len(self.given_kg_s), len(times_s)))
        return flows_from_crossings(self.given_kg_s, self.freedom, self.mass_kg, times_s, errors, none).flows_kg_s

    def _likely_times_s(self, path: tuple[Section, ...]) -> list[float]:
        """Correlation peaks, sought on an axis of mass so that a changing flow does not blur them."""
        record, flow = self.model.record, self.model.flows[self.model.span.sections.index(path[-1])]
        steps = np.cumsum(flow.values / flow.mean + 1e-9)
        even = np.linspace(steps[0], steps[-1], len(steps))
        ends = []
        for trace in (record.water_c[path[0].from_node], record.water_c[path[-1].to_node]):
            ends += [np.interp(even, steps, trace.values), np.interp(even, steps, trace.known) == 1]
        step_s = record.grid.step_s * (even[1] - even[0])
        shortest, longest = (_length_m(path) / speed_m_s / step_s for speed_m_s in (FASTEST_M_S, SLOWEST_M_S))
        return [step_s * lag for lag in likely_lags(lagged_correlation(*ends), shortest, longest)]

    def _rough_misfit_k(self, flows_kg_s: Floats) -> float:
        model = self._at(self.model, flows_kg_s)
        outcome = model.run()
        predicted_c = model.outlets_c(outcome)
        if (used := self._used(model, predicted_c, outcome)) is None:
            return np.inf
        return float(_without(_levels(used), (self.measured_c - predicted_c)[used]).std())

    def _used(self, model: SpanModel, predicted_c: Floats, outcome: Outcome) -> Mask | None:
        """The water found in the pipe is left out, unless it came out as assumed: a short test needs it."""
        used, with_first = model.comparable(outcome), model.comparable(outcome, first_water=True)
        for row, (measured_c, model_c) in enumerate(zip(self.measured_c, predicted_c, strict=True)):
            first = np.flatnonzero(with_first[row] & ~used[row])
            early = first[: len(first) // 3]
            short = len(first) > with_first[row].sum() / 20
            if (
                short
                and len(early)
                and np.ptp((measured_c - model_c)[early]) < 0.03 * np.ptp(measured_c[with_first[row]])
            ):
                used[row] = with_first[row]
        return used if (used.sum(axis=1) >= 20).all() and used.mean() > 0.03 else None

    def _nuisance(self, model: SpanModel, predicted_c: Floats, used: Mask) -> Floats:
        """Columns: more dispersion; then for each outlet more loss; then for each outlet an offset."""
        smeared_k = (model.but(dispersion=model.dispersion + 1).outlets_c() - predicted_c)[used]
        cooled_k = (model.but(factor=model.factor + 0.1).outlets_c() - predicted_c)[used] / 0.1
        levels = _levels(used)
        return np.column_stack([smeared_k, levels * cooled_k[:, None], levels])

    def _factor(self, model: SpanModel, nuisance: Floats, residual_k: Floats) -> float:
        """The U that closes the mean balance; it sets how fast the insulation soaks up heat."""
        cooled_k = nuisance[:, 1 : 1 + len(self.measured_c)].sum(axis=1)
        change = np.sign(cooled_k) @ residual_k / (np.abs(cooled_k).sum() + 1e-12)
        return float(np.clip(model.factor + change, 0.3, 10.0))

    def _following(self, predicted_c: Floats, used: Mask) -> Floats:
        """For each outlet, how much of the predicted movement its logger shows: 0 to 1."""
        slopes = [
            np.cov(model_c[at], measured_c[at])[0, 1] / (model_c[at].var() + 1e-12)
            for model_c, measured_c, at in zip(predicted_c, self.measured_c, used, strict=True)
        ]
        return np.asarray(np.clip(slopes, 0, 1))


def _length_m(path: tuple[Section, ...]) -> float:
    return sum(section.length_m for section in path)


def _levels(used: Mask) -> Floats:
    return np.asarray(np.eye(len(used))[np.nonzero(used)[0]])


def _least_squares(columns: Floats, values: Floats, ridged: int = 0, noise: float = 0.0) -> Floats:
    normal = columns.T @ columns
    normal[range(ridged), range(ridged)] += len(values) * noise**2 / 25
    scale = np.sqrt(np.diag(normal)) + 1e-9
    solution = np.linalg.lstsq(normal / np.outer(scale, scale), ((columns.T @ values).T / scale).T, rcond=1e-10)[0]
    return np.asarray((solution.T / scale).T)


def _without(columns: Floats, values: Floats) -> Floats:
    return values - columns @ _least_squares(columns, values)


def _error(influence: Floats, left_k: Floats) -> float:
    """The standard error of `influence @ readings`, with the misfit taken where the influence lies."""
    weights = influence**2
    independent = max(weights.sum() ** 2 / (weights @ weights) / correlation_length(left_k), 1.0)
    count = weights.sum() ** 2 / (weights @ weights)
    return float(np.sqrt((weights @ left_k**2) * count / independent))
