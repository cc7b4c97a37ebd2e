# A home with PV on an hourly market tariff. From the repository's root:
#
#   ems backtest examples/backtest/site.yaml --policies self-consumption --policies lowest-cost
#
# home.csv is four invented weeks, not a measurement. No device is contacted.
site:
  name: home
  timezone: Europe/Berlin
  grid: {import_limit: 11kW}

devices:
  alpha: {plugin: alphaess, link: "tcp://192.0.2.10:502"}

storage:
  - {inverter: alpha, capacity: 10kWh, max_power: 5kW}

tariff:
  currency: EUR
  import: {fee: 0.12, tax: 19}  # on top of the price in home.csv
  export: 0.08

policies:
  - use: lowest-cost

backtest:
  file: home.csv
