# A site of ems-sim. Edit it freely, but keep this line: a later run changes only the links.
# A commercial site: PV that may export only 10 kW, a battery, and a generator for power cuts. See README.md.
site:
  name: commercial
  grid: {meter: meter, import_limit: 60kW, export_limit: 10kW, phase_limit: 80A}

devices:
  meter: {plugin: sunspec, link: "tcp://127.0.0.1:15030", family: meter}
  roof: {plugin: sunspec, link: "tcp://127.0.0.1:15031", family: pv}
  bms: {plugin: pylontech, link: "tcp://127.0.0.1:15032"}
  pcs: {plugin: jda, link: "tcp://127.0.0.1:15033", family: pcs}  # its bypass cabinet switches to the generator

storage:
  - {inverter: pcs, battery: bms, max_power: 50kW, max_apparent_power: 55kVA, capacity: 99kWh}

curtail:
  - {inverter: roof, max_power: 40kW, fallback: 10kW}  # without the engine; keep it under the generator's lowest load

policies:
  - use: force-charge
  - file: generator.yaml
  - use: power-factor
    with: {allowance: 3kvar}
  - use: self-consumption

http: {listen: "127.0.0.1:8080"}
data_dir: data
