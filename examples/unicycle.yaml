# A wheeled robot with three position receivers and three compasses.
# A receiver that is spoofed in both x and y counts as one liar, and the headings wrap.
name: unicycle
sample_time: 0.1
time: continuous
states: [x, y, θ]
inputs:
  - {name: v, range: [0, 2]}
  - {name: ω, range: [-1, 1]}
equations:
  x: v*cos(θ)
  y: v*sin(θ)
  θ: ω
process_noise: {x: 0.002, y: 0.002, θ: 0.001}
initial_state: {center: [0, 0, 0], radius: [1, 1, 0.3]}
sensors:
  - {name: A-x, reads: x, noise: 0.5, unit: m, device: A}
  - {name: A-y, reads: y, noise: 0.5, unit: m, device: A}
  - {name: B-x, reads: x, noise: 0.5, unit: m, device: B}
  - {name: B-y, reads: y, noise: 0.5, unit: m, device: B}
  - {name: C-x, reads: x, noise: 0.5, unit: m, device: C}
  - {name: C-y, reads: y, noise: 0.5, unit: m, device: C}
  - {name: compass-1, reads: θ*180/pi, noise: 2, unit: deg, period: 360}
  - {name: compass-2, reads: θ*180/pi, noise: 2, unit: deg, period: 360}
  - {name: compass-3, reads: θ*180/pi, noise: 2, unit: deg, period: 360}
max_attacked: 1
