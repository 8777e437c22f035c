"""Turns the marks on a table's rows into its `quality` column."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def quality_column(marks: Mapping[str, ArrayLike], row_count: int) -> pd.Categorical:
    """Return for each row the names of its marks, separated by spaces.

    `marks` says for each of at most 63 names whether each row has that mark.
    """
    # With a bit for each mark, the text is built once for each combination instead of once for each row.
    bits = np.zeros(row_count, np.int64)
    for position, is_marked in enumerate(marks.values()):
        bits += np.asarray(is_marked, np.int64) << position
    codes, combinations = pd.factorize(bits)

    texts = []
    for combination in combinations:
        names = [name for position, name in enumerate(marks) if (combination >> position) & 1]
        texts.append(" ".join(names))
    return pd.Categorical.from_codes(codes, texts)
