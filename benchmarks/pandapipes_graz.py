"""Prints the seconds and RMS error of pandapipes' transient run of the Graz step. Run in its own environment."""

import json
import sys
import time

import numpy as np
import pandapipes
import pandas as pd

KELVIN, CELLS = 273.15, 100
LENGTH_M, BORE_M, U_W_MK = 60.33, 0.020, 0.284

readings = pd.read_csv(sys.argv[1])
first_k = readings.inlet_c[0] + KELVIN
net = pandapipes.create_empty_network(fluid="water")
inlet, outlet = (pandapipes.create_junction(net, pn_bar=6, tfluid_k=first_k) for _ in range(2))
pandapipes.create_ext_grid(net, inlet, p_bar=6, t_k=first_k, type="pt")
pandapipes.create_sink(net, outlet, mdot_kg_per_s=0.5)
pandapipes.create_pipe_from_parameters(
    net, inlet, outlet, LENGTH_M / 1000, 1000 * BORE_M, k_mm=0.01, sections=CELLS, u_w_per_m2k=U_W_MK / np.pi / BORE_M
)
started, predicted_c = time.perf_counter(), []
for step, row in enumerate(readings.itertuples()):
    net.ext_grid["t_k"], net.pipe["text_k"] = row.inlet_c + KELVIN, row.room_c + KELVIN
    net.sink["mdot_kg_per_s"] = row.flow_kg_h / 3600
    pandapipes.pipeflow(net, mode="sequential", transient=True, dt=1, simulation_time_step=step, iter=30)
    predicted_c.append(net.res_junction.t_k[outlet] - KELVIN)
seconds = time.perf_counter() - started
print(json.dumps({"seconds": seconds, "rms_k": float(np.sqrt(((readings.outlet_c - predicted_c) ** 2).mean()))}))
