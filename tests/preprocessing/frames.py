"""Raw frames with known segments."""

import numpy as np
import pandas as pd


def customers(seed=0, n_rows=450):
    random = np.random.default_rng(seed)
    segment = random.integers(3, size=n_rows)
    days = random.normal(np.array([0, 400, 900])[segment], 90).round()
    frame = pd.DataFrame(
        {
            "spend": random.lognormal(np.array([3, 6, 4.5])[segment], 0.3).round(2),
            "orders": random.normal(np.array([4, 12, 25])[segment], 2),
            "channel": np.array(["App", "Shop", "Phone"])[segment],
            "joined": pd.Timestamp("2020") + pd.to_timedelta(days, "D"),
        }
    )
    return frame, segment


def with_gaps(frame, share, seed=0):
    return frame.mask(np.random.default_rng(seed).random(frame.shape) < share)


def with_idle_columns(frame, seed=0):
    random = np.random.default_rng([seed, 1])
    return frame.assign(
        gender=random.choice(["f", "m"], len(frame)),
        region=random.choice(list("NESW"), len(frame)),
        luck=random.normal(0, 1e4, len(frame)),
    )
