# A ground vehicle on a line, pushed by its motor and by a drag that is known only roughly.
# Its GPS is taken never to lie, so either wheel encoder can be checked.
name: vehicle
sample_time: 0.1
time: continuous
parameters: {mass: 0.8, friction: 1}
states: [x, v]
inputs: [{name: F, range: [-2, 2]}]
disturbances: [{name: d, range: [-0.05, 0.05]}]
equations:
  x: v
  v: (F - friction*v + d)/mass
initial_state: {center: [0, 0], radius: [1, 0.5]}
sensors:
  - {name: GPS, reads: x, noise: 0.5, unit: m, trusted: true}
  - {name: left-encoder, reads: v, noise: 0.02, unit: m/s}
  - {name: right-encoder, reads: v, noise: 0.02, unit: m/s}
max_attacked: 1
