"""The paper's case study: a signalised junction simulated in SUMO under 1,584 settings.

scenario    the junction, the levels of each setting, and SUMO's input files
simulator   one SUMO run, read into measurements a lane
runs        many runs, in parallel and resumable
lanes       flows, delays and the five traffic conditions, from the measurements
rules       the six congestion causes
nodes       the data set of 16 nodes
"""
