# The IEEE 14-bus grid in the DC approximation, with a meter on every injection and line, per unit.
# The states are the buses' voltage angles in radians, counted from bus 1. They have no dynamics.
name: ieee14
sample_time: 2
parameters: {
  a1: 0,
  # The lines' reactances. One that is known to 2% is {value: 0.05917, uncertainty: 0.0012}.
  x1_2: 0.05917, x1_5: 0.22304, x2_3: 0.19797, x2_4: 0.17632, x2_5: 0.17388,
  x3_4: 0.17103, x4_5: 0.04211, x4_7: 0.20912, x4_9: 0.55618, x5_6: 0.25202,
  x6_11: 0.1989, x6_12: 0.25581, x6_13: 0.13027, x7_8: 0.17615, x7_9: 0.11001,
  x9_10: 0.0845, x9_14: 0.27038, x10_11: 0.19207, x12_13: 0.19988, x13_14: 0.34802,
  # The power that flows along each line.
  f1_2: (a1 - a2)/x1_2, f1_5: (a1 - a5)/x1_5, f2_3: (a2 - a3)/x2_3,
  f2_4: (a2 - a4)/x2_4, f2_5: (a2 - a5)/x2_5, f3_4: (a3 - a4)/x3_4,
  f4_5: (a4 - a5)/x4_5, f4_7: (a4 - a7)/x4_7, f4_9: (a4 - a9)/x4_9,
  f5_6: (a5 - a6)/x5_6, f6_11: (a6 - a11)/x6_11, f6_12: (a6 - a12)/x6_12,
  f6_13: (a6 - a13)/x6_13, f7_8: (a7 - a8)/x7_8, f7_9: (a7 - a9)/x7_9,
  f9_10: (a9 - a10)/x9_10, f9_14: (a9 - a14)/x9_14, f10_11: (a10 - a11)/x10_11,
  f12_13: (a12 - a13)/x12_13, f13_14: (a13 - a14)/x13_14}
states: [
  {name: a2, range: [-0.5, 0.2]}, {name: a3, range: [-0.5, 0.2]},
  {name: a4, range: [-0.5, 0.2]}, {name: a5, range: [-0.5, 0.2]},
  {name: a6, range: [-0.5, 0.2]}, {name: a7, range: [-0.5, 0.2]},
  {name: a8, range: [-0.5, 0.2]}, {name: a9, range: [-0.5, 0.2]},
  {name: a10, range: [-0.5, 0.2]}, {name: a11, range: [-0.5, 0.2]},
  {name: a12, range: [-0.5, 0.2]}, {name: a13, range: [-0.5, 0.2]},
  {name: a14, range: [-0.5, 0.2]}]
sensors: [
  {name: P1, reads: f1_2 + f1_5, noise: 0.01},
  {name: P2, reads: f2_3 + f2_4 + f2_5 - f1_2, noise: 0.01},
  {name: P3, reads: f3_4 - f2_3, noise: 0.01},
  {name: P4, reads: f4_5 + f4_7 + f4_9 - f2_4 - f3_4, noise: 0.01},
  {name: P5, reads: f5_6 - f1_5 - f2_5 - f4_5, noise: 0.01},
  {name: P6, reads: f6_11 + f6_12 + f6_13 - f5_6, noise: 0.01},
  {name: P7, reads: f7_8 + f7_9 - f4_7, noise: 0.01},
  {name: P8, reads: -f7_8, noise: 0.01},
  {name: P9, reads: f9_10 + f9_14 - f4_9 - f7_9, noise: 0.01},
  {name: P10, reads: f10_11 - f9_10, noise: 0.01},
  {name: P11, reads: -f6_11 - f10_11, noise: 0.01},
  {name: P12, reads: f12_13 - f6_12, noise: 0.01},
  {name: P13, reads: f13_14 - f6_13 - f12_13, noise: 0.01},
  {name: P14, reads: -f9_14 - f13_14, noise: 0.01},
  {name: F1-2, reads: f1_2, noise: 0.01}, {name: F1-5, reads: f1_5, noise: 0.01},
  {name: F2-3, reads: f2_3, noise: 0.01}, {name: F2-4, reads: f2_4, noise: 0.01},
  {name: F2-5, reads: f2_5, noise: 0.01}, {name: F3-4, reads: f3_4, noise: 0.01},
  {name: F4-5, reads: f4_5, noise: 0.01}, {name: F4-7, reads: f4_7, noise: 0.01},
  {name: F4-9, reads: f4_9, noise: 0.01}, {name: F5-6, reads: f5_6, noise: 0.01},
  {name: F6-11, reads: f6_11, noise: 0.01}, {name: F6-12, reads: f6_12, noise: 0.01},
  {name: F6-13, reads: f6_13, noise: 0.01}, {name: F7-8, reads: f7_8, noise: 0.01},
  {name: F7-9, reads: f7_9, noise: 0.01}, {name: F9-10, reads: f9_10, noise: 0.01},
  {name: F9-14, reads: f9_14, noise: 0.01}, {name: F10-11, reads: f10_11, noise: 0.01},
  {name: F12-13, reads: f12_13, noise: 0.01}, {name: F13-14, reads: f13_14, noise: 0.01}]
max_attacked: 1
