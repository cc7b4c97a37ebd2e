# Run a generator while the batteries are low.
#
# It rests while their state of charge is unknown.
params:
  output: required  # the control that runs the generator while it is true, such as relay.closed
  start_soc: 20%    # start at or under this
  stop_soc: 80%     # and stop here
  delay: 1min       # how long the batteries must be low first
rules:
  - name: run the generator
    when: site.soc <= start_soc || site.force_charge
    for: delay
    until: site.soc >= stop_soc
    set:
      output: true

  - name: rest the generator
    set:
      output: false
