from typing import Any

from sparsepen._kernels.linalg.columns import ColumnKernel
from sparsepen._utils.typing import Floats, Indices

class CodedKernel(ColumnKernel):
    def __init__(
        self,
        source: Any,
        codes: Any,
        levels: Floats,
        plain: Floats,
        plain_of: Indices,
        column_of: Indices,
        output_of: Indices,
    ) -> None: ...
