# Rooms and corridors, by turns. docs/templates.md explains the keys.
map:
  height: 40
  width: 40
  coverage_ratio: 0.8
  min_coverage: 0.4
  timeout: 60

layout_connor:
  - path: rooms
    value: 1
  - path: corridors
    value: 1
