# A made-up tank with four level transmitters.
name: tank
sample_time: 60
states: [level]
inputs: [inflow]
A: [[0.97]]
B: [[0.1]]
process_noise: [0.005]
initial_state: {center: [3], radius: [2]}
sensors:
  - {name: LT-101, C: [1], noise: 0.03}
  - {name: LT-102, C: [1], noise: 0.03}
  - {name: LT-103, C: [1], noise: 0.05}
  - {name: LT-104, C: [1], noise: 0.05}
max_attacked: 1
window: 10
