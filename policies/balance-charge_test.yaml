site:
  devices:
    alpha: {plugin: alphaess, link: "tcp://192.0.2.10:502"}
    uz:    {plugin: uzenergy, link: "socketcan://can0"}
  storage:
    - {inverter: alpha, battery: uz, max_power: 10kW}
policies:
  - use: balance-charge
  - use: self-consumption
given: {site.load_power: 1kW}
cases:
  - name: charges for as long as the battery asks
    steps:
      - expect: {alpha.dispatch_power: 1kW}
      - given: {uz.full_charge_request: true}
        expect:
          alpha.dispatch_power: {value: -2kW, limited_by: charge to balance the cells}
      - given: {uz.soc: 100%}
        expect: {alpha.dispatch_power: 0W}
      - given: {uz.full_charge_request: false}
        wait: 5s
        expect: {alpha.dispatch_power: 1kW}

  - name: holds the charge until its window opens
    with: {from: "12:30", to: "16:00"}
    steps:
      - given: {uz.full_charge_request: true}
        until: "12:29:59"
        throughout:
          alpha.dispatch_power: {value: 0W, limited_by: keep the charge until the cells are balanced}
      - expect: {alpha.dispatch_power: -2kW}

  - name: buys nothing while the request is unknown
    steps:
      - given: {uz.full_charge_request: unknown}
        expect: {alpha.dispatch_power: 0W}
