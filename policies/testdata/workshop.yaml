# The home's inverter, beside a JDA PCS on a Pylontech rack.
site:
  timezone: Europe/Berlin
  grid: {meter: alpha}
  pv: alpha
devices:
  alpha: {plugin: alphaess, link: "tcp://192.0.2.10:502"}
  bms:   {plugin: pylontech, link: "tcp://192.0.2.11:502"}
  pcs:   {plugin: jda, link: "tcp://192.0.2.12:502", family: pcs}
storage:
  - {inverter: alpha, max_power: 10kW}
  - {inverter: pcs, battery: bms, max_power: 50kW, capacity: 100kWh}
