"""Damaged files end in a valid network or an InputError, never in anything else."""

import io
import json
import random
import re

import pytest
from scipy.io import savemat

from ipfeas.errors import InputError
from ipfeas.formats.reading import parse_case
from ipfeas.network.check import Evaluation
from tests.formats.samples import BY_HAND, WITH_CONTROLS, case_of

SCRIPT = WITH_CONTROLS + "define_constants; k = find(mpc.bus(:, PD) > 1);\nif 1, mpc.bus(k, [PD QD]) = 2^-1; end\n"
WORDS = [
    *"[]{}();,:'\"=-*/^.%~\n",
    "...",
    "end",
    "if",
    "NaN",
    "Inf",
    "0",
    "-1",
    "4",
    "1e308",
    "[]",
    "mpc",
    "'a'",
    "{1}",
]
VALUES = [None, True, 0, -1, 1, 2.5, 1e308, 1e-320, 10**400, "", "grid", "mv", "to", [], [1], [{}], {}, {"id": []}]


def mutated_script(rng):
    tokens = re.findall(r"[\w.]+|\s+|.", SCRIPT)
    for _ in range(rng.randint(1, 2)):
        at = rng.randrange(len(tokens)) if rng.random() < 0.5 else -rng.randint(2, 200)
        tokens[at : at + rng.randint(0, 1)] = rng.choice([[], [rng.choice(WORDS)], [rng.choice(tokens)]])
    return "".join(tokens).encode()


def mutated_document(rng, document=BY_HAND):
    document = json.loads(json.dumps(document, default=lambda array: array.tolist()))
    for _ in range(rng.randint(1, 3)):
        owner, key = document, rng.choice(list(document))
        while isinstance(owner[key], dict | list) and owner[key] and rng.random() < 0.85:
            owner = owner[key]
            key = rng.choice(list(owner) if isinstance(owner, dict) else range(len(owner)))
        if rng.random() < 0.2:
            del owner[key]
        else:
            owner[key] = json.loads(json.dumps(rng.choice(VALUES)))
    return json.dumps(document).encode()


FIELDS = case_of(WITH_CONTROLS).original.fields


def mutated_pypower(rng):
    return mutated_document(rng, FIELDS | {"branch_oltc_pst": FIELDS["branch_oltc_pst"][:, [2, 3, 0, 1]]})


def mutated_mat(rng):
    stream = io.BytesIO()
    savemat(stream, {"mpc": FIELDS | {"branch_oltc_pst": []}}, do_compression=rng.random() < 0.1)
    data = bytearray(stream.getvalue())
    for _ in range(rng.randint(1, 4)):
        data[rng.randrange(128, len(data))] = rng.choice([0, 1, 2, 5, 14, 127, 255, rng.randrange(256)])
    return bytes(data)


def outcome(data):
    try:
        network = parse_case(data, "case").network
    except InputError as error:
        assert error.source == "case"
        assert all(error.problems)
        return "refused"
    Evaluation(network, network.stored_point)  # every index must lead somewhere
    return "read"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mutated", [mutated_script, mutated_document, mutated_pypower, mutated_mat])
def test_mutations(mutated):
    assert {outcome(mutated(random.Random(seed))) for seed in range(150)} == {"read", "refused"}


@pytest.mark.parametrize("text", [SCRIPT, json.dumps(BY_HAND)], ids=["m", "json"])
def test_files_cut_off_anywhere(text):
    data = text.encode()
    assert {outcome(data[:length]) for length in range(0, 450, 3)} == {"refused"}
    assert outcome(data) == "read"
