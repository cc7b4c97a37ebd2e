# The home, with a Modbus relay that has one input and one output.
devices:
  alpha: {plugin: alphaess, link: "tcp://192.0.2.10:502"}
  relay: {plugin: modbus, link: "tcp://192.0.2.13:502", map: relay.csv}
storage:
  - {inverter: alpha, max_power: 10kW}
