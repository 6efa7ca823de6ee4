order: 9
note: This study is mcsim's own. It shows where each test's level holds.

exhibits:
  size_map: {layout: heat_map, options: {x: rho, y: theta}}
