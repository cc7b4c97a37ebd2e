plugin_dir: .

devices:
  boiler: {plugin: heater, link: "http://192.0.2.20", rating: 3kW}

policies:
  - file: policy.yaml
