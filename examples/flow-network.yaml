# A stream that splits into two branches and joins again, with two meters on each branch.
# Nothing is stored, so there are no dynamics, and the balances are in what the meters read.
name: flow-network
sample_time: 1
states:
  - {name: upper, range: [10, 100]}
  - {name: lower, range: [10, 100]}
sensors:
  - {name: F1, reads: upper + lower, noise: 1, unit: t/h}
  - {name: F2, reads: upper, noise: 1, unit: t/h}
  - {name: F3, reads: lower, noise: 1, unit: t/h}
  - {name: F4, reads: upper, noise: 1, unit: t/h}
  - {name: F5, reads: lower, noise: 1, unit: t/h}
  - {name: F6, reads: upper + lower, noise: 1, unit: t/h}
max_attacked: 1
