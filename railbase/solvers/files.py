"""Write a program as an MPS or an LP file, which other solvers and people can read."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy
import numpy as np
from scipy import sparse

from railbase.solvers.highs import to_highs
from railbase.solvers.program import Matrices


def program_text(model: Matrices, columns: list[str], rows: list[str], suffix: str) -> bytes:
    """Return the content of a program's file.

    Names must be distinct, and hold only ASCII letters, digits, dots and underscores.
    """
    if model.offset:
        model = _offset_as_column(model)
        columns = [*columns, "constant"]
    whole = highspy.HighsModel()
    lp = to_highs(model)
    lp.col_names_ = columns
    lp.row_names_ = rows
    whole.lp_ = lp
    if model.quadratic.nnz:
        # HiGHS takes the lower triangle of Q in x'Qx / 2.
        lower = sparse.csc_array(sparse.tril(model.quadratic + model.quadratic.T))
        hessian = whole.hessian_
        hessian.dim_ = len(columns)
        hessian.format_ = highspy.HessianFormat.kTriangular
        hessian.start_ = lower.indptr
        hessian.index_ = lower.indices
        hessian.value_ = lower.data
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with TemporaryDirectory() as folder:  # HiGHS writes only to a path, and tells the kind by its suffix
        path = Path(folder, f"step{suffix}")
        if highspy.HighsStatus.kError in (highs.passModel(whole), highs.writeModel(str(path))):
            raise RuntimeError("HiGHS could not write the program.")
        return path.read_bytes()


def _offset_as_column(model: Matrices) -> Matrices:
    """Turn the objective's constant into a variable fixed at 1, since readers disagree about one and some drop it."""
    nothing = sparse.csr_array((len(model.row_lower), 1))
    return replace(
        model,
        lower=np.append(model.lower, 1),
        upper=np.append(model.upper, 1),
        integer=np.append(model.integer, False),
        rows=sparse.csr_array(sparse.hstack([model.rows, nothing], format="csr")),
        cost=np.append(model.cost, model.offset),
        offset=0.0,
        quadratic=sparse.csr_array(sparse.block_diag([model.quadratic, sparse.csr_array((1, 1))])),
    )
