"""Which rows of the history a control team should use now."""

import numpy as np
import pandas as pd

from plantfit.schemas.arrays import Indices

# What a row is a model of. A newer row replaces an older one with the same subject.
SUBJECTS = {
    "process": ["asset", "input", "output"],
    "feeder": ["asset", "material", "speed_rpm"],
}


def current_rows(table: str, history: pd.DataFrame) -> Indices:
    """The positions, in a history that is in order of fitting, of each subject's newest usable row."""
    usable = history.reset_index(drop=True).query("verdict != 'rejected'")
    newest = usable.drop_duplicates(SUBJECTS[table], keep="last").sort_values(SUBJECTS[table])
    return newest.index.to_numpy(dtype=np.int64)
