# Pass the control room's limit on to the PV, while it keeps arriving.
rules:
  - name: limit PV for the control room
    when: known(market.pv_limit)
    set:
      site.production_limit: market.pv_limit
