"""Long vectors are arrays in the graph, and many steps a loop. Both mean what their Python says."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smcss
from smcss import parts as p
from smcss.modelling import graph
from smcss.modelling.blueprint import Blueprint
from smcss.modelling.derivative import adjoints
from smcss.modelling.describing import steps
from smcss.modelling.describing.tracing import trace
from smcss.modelling.encoding import decode, encode
from smcss.modelling.formula import Formula
from smcss.modelling.graph import as_node, leaf, ordered
from smcss.modelling.links import divisors
from smcss.modelling.vectors import packed

SIZE = 12
LEAVES = [leaf("parameter", str(place)) for place in range(2 * SIZE)]
MATRIX = np.random.default_rng(0).normal(size=(SIZE, SIZE)) / SIZE


def assigned(a, b):
    a = a.copy()
    view = a.reshape(3, 4)
    view[1], view[:, 2] = b[:4], b[5] * b[-3:]
    return a


def in_place(a, b):
    result, table = a.copy(), np.exp(np.sin(b)).reshape(3, 4)
    for row in table:
        row /= row.sum()
    np.maximum(result, 0.1, out=result)
    np.add.at(result, [0, 0, 5], b[:3])
    np.divide(result, 2 + np.sin(b), out=result, where=b > 0.1)
    return result + table.ravel()


def looked_up(a, b):
    if a.dtype == object:
        return p.lookup(a, 4 + 9 * b) + p.lookup(np.stack([a, b, a * b]), 1 + a[0])
    rows = np.clip(4 + 9 * b, 0, SIZE - 1).astype(int)
    return a[rows] + [a, b, a * b][int(np.clip(1 + a[0], 0, 2))]


OPERATIONS = [
    lambda a, b: a * np.tanh(b) - b[3],
    lambda a, b: np.concatenate([a[5:], [0, 1.5], b[:3]]),
    lambda a, b: np.roll(a, 3) + b[::-1] + a[[0, 0, 1] * 4],
    lambda a, b: np.cumsum(a) / 4 + np.cumprod(np.sin(b)),
    lambda a, b: np.cumsum(a.reshape(3, 4), axis=1).T.ravel() / 2,
    lambda a, b: MATRIX @ a + b @ MATRIX + np.sin(a[0]) * MATRIX @ b,
    lambda a, b: np.sin(a.reshape(4, 3) @ b.reshape(3, 4))[1:].ravel(),
    lambda a, b: np.sin(a.reshape(2, 2, 3) @ b.reshape(2, 3, 2)).sum() + a.dot(np.cos(b)) * b / SIZE,
    lambda a, b: (a.reshape(3, 4).sum(axis=0) * np.sin(b).reshape(3, 4).sum(axis=1, keepdims=True)).ravel(),
    lambda a, b: np.outer(a, np.cos(b)).mean(axis=1) + np.einsum("ij,j,k->i", MATRIX, a, np.sin(b)),
    lambda a, b: np.tile(a.reshape(3, 4).max(axis=0), 3) - b.min() + np.prod(np.cos(b)),
    lambda a, b: np.where(a > 0.1, np.roll(np.log(np.roll(a, 1)), -1), np.diff(b, prepend=0)),
    lambda a, b: np.sqrt(np.concatenate([1 + a * a, -1 - b * b]))[:SIZE],
    lambda a, b: np.stack([np.sin(one) * other + 0.3 for one, other in zip(a, b, strict=True)]) * 1.1,
    lambda a, b: np.sin(a) ** np.arange(SIZE) * (np.arange(SIZE) % 2),
    lambda a, b: np.subtract.outer(a, b).std(axis=1) + a.var(ddof=1) + np.std(b[:3]),
    lambda a, b: np.nan_to_num(np.sqrt(np.sin(a) - 0.1), nan=2) + np.fmax(np.log(b - 0.1), -1),
    lambda a, b: np.clip(a, 0.1, None) + np.where(np.round(b, 1), a, b) + b.round(2),
    lambda a, b: np.logical_or(a > 0.1, np.logical_not(b > 0.2)).astype(float) * a,
    lambda a, b: np.repeat(np.add.reduceat(a, [0, 2, 7]), 4) + np.expm1(np.sin(b)) + np.log1p(a * a),
    assigned,
    in_place,
    looked_up,
]
PROGRAMS = st.lists(
    st.tuples(st.sampled_from(OPERATIONS), st.integers(0, 99), st.integers(0, 99)), min_size=1, max_size=5
)


def run(program, values, as_vector=np.asarray):
    values = list(values.reshape(2, SIZE))
    with np.errstate(all="ignore"):
        for operation, first, second in program:
            pair = values[-1 - first % len(values)], values[second % len(values)]
            values.append(as_vector(operation(*pair)))
    return values[-1] @ np.linspace(1, 2, SIZE)


@settings(derandomize=True, deadline=None, max_examples=120, database=None)
@given(PROGRAMS, st.integers(0, 10**6))
def test_a_stored_graph_of_arrays_has_numpys_value_and_its_adjoints_are_the_slopes(program, seed):
    point = np.random.default_rng(seed).normal(size=2 * SIZE)
    table, (row,) = encode([run(program, p.vector(LEAVES), p.vector)])
    output = decode(json.loads(json.dumps(table)))[row]
    bars = adjoints([(output, 1)])
    formula = Formula([output, *(bars.get(node, as_node(0)) for node in LEAVES)])
    value, *gradient = formula(dict(zip(LEAVES, point, strict=True)).get)
    assert value == pytest.approx(run(program, point), abs=1e-9)
    slopes = [(run(program, point + h) - run(program, point - h)) / 2e-6 for h in 1e-6 * np.eye(2 * SIZE)]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-5)


def test_a_plain_out_gives_the_entries_that_where_leaves():
    top, bottom = np.full(2, 7.0), p.vector(LEAVES[:2])
    for out in (top.copy(), top):
        quotients = np.divide(top, bottom, out=out, where=bottom > 0)
        assert Formula([*quotients])({LEAVES[0]: 4.0, LEAVES[1]: 0.0}.get) == [1.75, 7]


def test_a_tables_zeros_mask_infinite_entries():
    distances = abs(np.arange(4.0) - np.arange(4)[:, None])
    pulls = 1e3 / distances ** LEAVES[0] * (1 - np.eye(4))
    values = Formula([packed(pulls)])(lambda _: 2.0)[0].reshape(4, 4)
    np.testing.assert_allclose(values, 1e3 / (distances + np.eye(4)) ** 2 * (1 - np.eye(4)))


class Mixing(smcss.Model):
    size, steps_per_day = SIZE, 16
    rate, inflow = p.Uniform(0, 1), p.Covariate(interpolate=True)

    def initial(self):
        return {"S": np.arange(1.0, self.size + 1), "I": [1] * self.size, "clock": 0}

    def step(self, x):
        contacts = np.random.default_rng(0).random((self.size, self.size)) / self.size
        force = self.rate * p.exp(p.sin(self.time * self.rate)) * (contacts @ (x.I / (x.S + x.I)))
        self.new = x.S * force * self.dt * (1 + self.day % 2)
        S = x.S - self.new + self.inflow * self.dt
        return {"S": S, "I": x.I + self.new, "clock": x.clock + self.time, "new": self.new}

    def observe(self, x):
        return {"y": p.Measurement(x.new.sum(), 1)}


class ReadsTheLastStep(Mixing):
    def report(self, x):
        return {"last": self.new, "when": self.time}


class CountsItsSteps(Mixing):
    taken = 0

    def step(self, x):
        self.taken += 1
        return super().step(x) | {"fifth": x.S[0] * (self.taken == 5)}


def loops_in(model):
    return [node for node in ordered(trace(model).nodes.flat) if node.operation == "repeat"]


@pytest.mark.parametrize("model", [Mixing, ReadsTheLastStep, CountsItsSteps])
def test_a_loop_of_steps_is_those_steps_written_out(model, monkeypatch):
    def course():
        paths = smcss.simulate_model(model(rate=0.4), pd.DataFrame({"inflow": [8.0, 16, 4]})).state_paths
        return np.concatenate([one.values.ravel() for one in paths.values()])

    looped = course()
    assert bool(loops_in(model)) == (model is not CountsItsSteps)
    monkeypatch.setattr(steps, "_MOST_WRITTEN_OUT", np.inf)
    assert not loops_in(model)
    np.testing.assert_allclose(looped, course(), rtol=1e-12)


def test_the_operations_of_a_day_grow_neither_with_its_vectors_nor_with_its_steps():
    def operations(model):
        nodes = ordered(trace(model).nodes.flat)
        return sum(bool(node.operands) and node.operation != "take" for node in nodes)

    assert operations(Mixing(size=100, steps_per_day=50)) == operations(Mixing) < 60


def test_the_states_that_are_summed_in_a_divisor_are_found_through_arrays_and_loops():
    found = set(divisors(trace(Mixing).nodes.following)) - {frozenset()}
    assert found == {frozenset([f"S[{place}]", f"I[{place}]"]) for place in range(SIZE)}


def with_step(step):
    return type("Large", (Mixing,), {"step": lambda self, x: Mixing.step(self, x) | {"more": step(self, x)}})


def endless(self, x):
    value = x.clock
    for _ in range(10**9):
        value = p.sin(value)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            type("Large", (Mixing,), {"initial": lambda self: {"S": np.ones(10**6)}}),
            "1,000,000 values.*20,000",
        ),
        (type("Large", (Mixing,), {"error": p.GammaError(size=10**6)}), "1,000,000 entries"),
        (type("Large", (Mixing,), {"rates": [p.Beta(1, 1)] * 10**6}), "1,000,000 entries"),
        (with_step(lambda self, x: (self.rate * np.ones(10**6)).sum()), "1,000,000 entries.*500,000"),
        (
            with_step(lambda self, x: np.outer(np.tile(x.S, 100), np.tile(x.I, 100)).sum()),
            "1,440,000 entries",
        ),
        (with_step(lambda self, x: p.normal(np.zeros(3500)).sum()), "56,000 random draws"),
        (with_step(endless), "more than 40,000 operations"),
    ],
)
def test_a_description_past_a_limit_is_refused_while_it_is_traced(model, message):
    with pytest.raises(smcss.InputError, match=message):
        trace(model)


def changed(operation, change):
    model = json.loads(trace(Mixing).model_dump_json())
    table = json.loads(model["steps"])
    step = next(one for one in (table[::-1] if operation == "repeat" else table) if one[0] == operation)
    step[1:] = change(*step[1:])
    return model | {"steps": json.dumps(table, separators=(",", ":"))}


@pytest.mark.parametrize(
    ("operation", "change"),
    [
        ("take", lambda places, array: [[10**4, *places[1:]], array]),
        ("take", lambda places, array: [[-1, *places[1:]], array]),
        ("take", lambda places, array: [[], array]),
        ("take", lambda places, array: [places + places, array]),
        ("join", lambda label, *parts: [label, *parts[1:]]),
        ("add_up", lambda label, array: [[label[0], [1] * len(label[1])], array]),
        ("add_up", lambda label, array: [[label[0], label[1][1:]], array]),
        ("matmul", lambda inner, *pair: [inner - 1, *pair]),
        ("lookup", lambda width, *pair: [10**3, *pair]),
        ("repeat", lambda steps, *parts: [10**6, *parts]),
        ("repeat", lambda steps, start, following, collected: [steps, start, collected, following]),
        ("repeat", lambda steps, start, following, collected: [steps, following, following, collected]),
        ("carried", lambda size: [size + 1]),
        ("constant", lambda label: [[label[0], ["1.0"] * len(label[1])]]),
    ],
)
def test_a_stored_array_that_tracing_could_not_have_written_is_refused(operation, change):
    assert Blueprint(**changed(operation, lambda *step: step)) == trace(Mixing)
    with pytest.raises(ValueError):
        Blueprint(**changed(operation, change))


def test_an_output_must_be_one_number_from_outside_any_loop():
    blueprint = trace(Mixing)
    for wrong in (graph.STEP_NUMBER, graph.join(blueprint.nodes.following)):
        outputs = blueprint.nodes._replace(growth_rate=[wrong])
        with pytest.raises(ValueError, match="does not match"):
            Blueprint(**(dict(blueprint) | outputs.encoded()))
