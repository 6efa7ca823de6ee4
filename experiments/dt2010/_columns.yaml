# The columns that Tables 1 to 3 share.
tests:
  envelope:
  pos_0.2: {name: pos, beta1: 0.2}
  pos_0.4: {name: pos, beta1: 0.4}
  ss_pos_4: {name: ss_pos, split: 0.04}
  ss_pos_10: {name: ss_pos, split: 0.1}
  ss_pos_20: {name: ss_pos, split: 0.2}
  ss_pos_40: {name: ss_pos, split: 0.4}
  cd95:
  t:
  white:
