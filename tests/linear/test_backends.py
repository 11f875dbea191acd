import numpy as np
import pytest
from scipy import sparse

from ipfeas.linear import backends
from ipfeas.linear.operator import Breakdown

FORMS = {
    "rows": lambda a: backends.DenseRows(np.c_[a, -np.eye(len(a))]),
    "slack rows": backends.DenseSlackRows,
    "slack columns": backends.DenseSlackColumns,
    "sparse": lambda a: backends.SparseAugmented(sparse.csr_array(np.c_[a, -np.eye(len(a))])),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", [(5, 9), (110, 60)])
def test_every_form_solves_the_same_equations(form, shape):
    random = np.random.default_rng(1)
    a = random.normal(size=shape)
    operator, whole = FORMS[form](a), np.c_[a, -np.eye(len(a))]
    for _ in range(2):
        d, push = 10 ** random.uniform(-2, 2, sum(shape)), random.normal(size=sum(shape))
        residual = random.normal(size=len(a))
        operator.factorise(d)
        step, u = operator.project(push, residual)
        assert u == pytest.approx(np.linalg.solve(whole * d @ whole.T, residual - whole @ (d * push)), abs=1e-8)
        assert step == pytest.approx(d * (push + whole.T @ u), abs=1e-8)
    assert (operator.shape, operator.factorisations) == (whole.shape, 2)


@pytest.mark.parametrize("form", [backends.DenseRows, backends.SparseAugmented])
def test_dependent_rows_give_the_least_step(form):
    matrix = np.array([[1.0, 2, 0], [0, 1, 1], [1, 3, 1], [0, 0, 0]])
    operator = form(matrix)
    operator.factorise(np.ones(3))
    residual = matrix @ [1, 2, 3]
    assert operator.project(np.zeros(3), residual)[0] == pytest.approx(np.linalg.pinv(matrix) @ residual)
    with pytest.raises(Breakdown):
        operator.factorise(np.array([1, np.nan, 1]))


def test_the_form_is_chosen_by_shape():
    assert type(backends.slack_operator_for(np.ones((3, 8)))) is backends.DenseSlackRows
    assert type(backends.slack_operator_for(np.ones((8, 3)))) is backends.DenseSlackColumns
    assert type(backends.slack_operator_for(np.ones((8, 3)), equations=True)) is backends.DenseSlackRows
    assert type(backends.slack_operator_for(sparse.eye_array(500, format="csr"))) is backends.SparseAugmented
    assert type(backends.operator_for(np.eye(500))) is backends.SparseAugmented
    assert type(backends.operator_for(np.ones((300, 500)))) is backends.DenseRows
