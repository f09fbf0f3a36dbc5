# A DC motor whose sensors have Gaussian noise, as their data sheets give it.
# A load on the shaft, in N m, is not measured, and is a suspect of its own.
name: dc-motor
sample_time: 0.001
time: continuous
parameters: {L: 0.005, R: 1, K: 0.05, J: 1e-4, b: 1e-5}
states: [i, ω]
inputs: [{name: V, range: [0, 12]}]
disturbances: [load]
equations:
  i: (V - R*i - K*ω)/L
  ω: (K*i - b*ω - load)/J
process_noise: {i: 1e-3, ω: 1e-2}
initial_state: {center: [0, 120], radius: [1, 20]}
sensors:
  - {name: shunt, reads: i, sigma: 0.01, unit: A}
  - {name: hall-probe, reads: i, sigma: 0.02, unit: A}
  - {name: encoder, reads: ω, sigma: 0.2, unit: rad/s}
  - {name: tachometer, reads: ω*60/(2*pi), sigma: 5, unit: rpm}
max_attacked: 1
