# A grid meter, and a grid operator's contact that caps charging. Try it with `ems read example.yaml meter`.
site:
  grid: {meter: meter}

devices:
  meter: {plugin: modbus, link: "rtu:///dev/ttyUSB0", unit: 1, map: sdm630}
  relay: {plugin: modbus, link: "rtu:///dev/ttyUSB0", unit: 2, map: relay.csv}
  alpha: {plugin: alphaess, link: "tcp://192.0.2.10:502"}

storage:
  - {inverter: alpha, max_power: 10kW}

policies:
  - use: grid-operator-limit
    with: {signal: relay.closed, cap: 4.2kW}
  - use: force-charge
  - use: self-consumption
