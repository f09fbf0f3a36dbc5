# A stirred tank in which a first-order reaction gives off heat, cooled through a jacket at Tc.
name: reactor
sample_time: 3
time: continuous
parameters:
  residence: 60                              # s
  UA: {value: 0.03487, uncertainty: 0.0003}  # the jacket's cooling, per s
  rate: 1.2e9*exp(-8750/T)*Ca                # mol/l per s
states:
  - {name: Ca, range: [0.8, 1.0]}
  - {name: T, range: [305, 330]}
inputs: [{name: Tc, range: [290, 300]}]
equations:
  Ca: (1 - Ca)/residence - rate
  T: (350 - T)/residence + 209.2*rate + UA*(Tc - T)
process_noise: {Ca: 1.1e-4, T: 5.5e-3}
initial_state: {center: {Ca: 0.92, T: 318}, radius: {Ca: 0.03, T: 3}}
sensors:
  - {name: TT-1, reads: T, noise: 0.2, unit: K}
  - {name: TT-2, reads: T, noise: 0.2, unit: K}
  - {name: AT-1, reads: Ca, noise: 0.01, unit: mol/l}
  - {name: AT-2, reads: Ca, noise: 0.01, unit: mol/l}
max_attacked: 1
