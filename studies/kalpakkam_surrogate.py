"""Can a 3-5-1 network stand in for a year's simulation at Kalpakkam?"""

import numpy as np
import pandas as pd
from _common import DATA, compare, panels, save

import sunwind

table = pd.read_csv(DATA / "kalpakkam_400_designs.csv")
energy = table["constant_load_kwh"]
published = sunwind.Surrogate(
    inputs={"pv_kw": (1, 10), "wind_kw": (1, 10), "battery_kwh": (0.5, 2)},
    output="constant_load_kwh",
    output_range=(energy.min(), energy.max()),
    hidden_weights=[
        [-2.2208, -0.096177, -0.018034],
        [-0.18876, -0.31461, -0.00066758],  # The minus of −0.31461 is missing in print.
        [-1.8081, 0.49754, 2.239],
        [6.3759, 0.5142, -0.010182],
        [1.7715, 1.2849, -0.043931],
    ],
    hidden_biases=[-1.0518, -0.44379, 0.080092, 4.8492, 2.9711],
    output_weights=[-0.16632, -1.3172, -0.00112, 0.16754, 0.27026],
    output_bias=-0.58362,
)
trained = sunwind.Surrogate.train(table, "constant_load_kwh")
designs = sunwind.size(sunwind.load(DATA / "kalpakkam.toml")).designs
synthetic = sunwind.Surrogate.train(designs, "served_kwh")

published_r = np.corrcoef(published.predict(table), energy)[0, 1]
published_rms = np.sqrt(np.mean((published.predict(table) - energy) ** 2))
compare(
    ("The published weights: R", 0.9995, published_r),
    ("RMS error (kWh)", None, published_rms),
    why="This is over all 400 published designs, with one misprinted sign put right.",
)
compare(
    ("Trained on the published table: R", 0.9995, trained.held_out_r),
    ("RMS error (kWh)", None, trained.held_out_rms),
    ("Trained on a synthetic year's designs: R", None, synthetic.held_out_r),
    ("RMS error (kWh)", None, synthetic.held_out_rms),
    why="These are over the 60 designs that had no part in training.",
)

figure, axes = panels("Errors of the surrogates on the 400 published designs")
axes.plot(energy, published.predict(table) - energy, "o", markersize=3, label="Published weights")
axes.plot(energy, trained.predict(table) - energy, "x", markersize=4, label="Trained here")
axes.set(xlabel="Published energy (kWh a year)", ylabel="Predicted less published (kWh)")
save(figure, "kalpakkam_surrogate")
