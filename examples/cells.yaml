# Three lithium-ion cells in series, each with its state of charge z and a polarisation voltage v.
# The current I, in A, is positive while they discharge.
name: cells
sample_time: 1
time: continuous
parameters:
  V1: 3.685 + 0.2156*z1 - 0.1178*z1^2 + 0.3201*z1^3 - 1.031*exp(-35*z1) - v1 - 0.02*I
  V2: 3.685 + 0.2156*z2 - 0.1178*z2^2 + 0.3201*z2^3 - 1.031*exp(-35*z2) - v2 - 0.02*I
  V3: 3.685 + 0.2156*z3 - 0.1178*z3^2 + 0.3201*z3^3 - 1.031*exp(-35*z3) - v3 - 0.02*I
states: [
  {name: z1, range: [0.1, 1]}, {name: v1, range: [-0.1, 0.1]},
  {name: z2, range: [0.1, 1]}, {name: v2, range: [-0.1, 0.1]},
  {name: z3, range: [0.1, 1]}, {name: v3, range: [-0.1, 0.1]}]
inputs: [{name: I, range: [-5, 5]}]
equations: {
  z1: -I/9000, v1: (0.015*I - v1)/30,
  z2: -I/9000, v2: (0.015*I - v2)/30,
  z3: -I/9000, v3: (0.015*I - v3)/30}
process_noise: [1e-6, 1e-5, 1e-6, 1e-5, 1e-6, 1e-5]
initial_state: {center: [0.6, 0, 0.6, 0, 0.6, 0], radius: [0.1, 0.01, 0.1, 0.01, 0.1, 0.01]}
sensors:
  - {name: cell-1, reads: V1, noise: 0.005, unit: V}
  - {name: cell-2, reads: V2, noise: 0.005, unit: V}
  - {name: cell-3, reads: V3, noise: 0.005, unit: V}
  - {name: pack, reads: V1 + V2 + V3, noise: 0.015, unit: V}
max_attacked: 1
