# Run a generator while the batteries are low.
#
# It does not start the generator while their state of charge is unknown. Take min_run, cool_down and
# min_rest from the generator's manual.
params:
  output: required                                     # the control that runs the generator while it is true, such as relay.closed
  start_soc: {default: 20%, min: 0%, max: 100%}        # start at or below this state of charge
  stop_soc: {default: 80%, min: 0%, max: 100%}         # stop at this state of charge
  delay: {default: 1min, min: 0s}                      # how long the batteries must be low before the start
  min_run: {default: 0min, min: 0s}                    # the minimum run time
  cool_down: {default: 0min, min: 0s}                  # keep running this long when it is no longer needed
  min_rest: {default: 0min, min: 0s}                   # the minimum time between two runs
  ride_through: {default: 2min, min: 0s}               # keep running this long if the state of charge is unknown
  quiet_from: "00:00"                                  # when the quiet hours begin, in site time
  quiet_to: "00:00"                                    # when the quiet hours end; equal times mean no quiet hours
  quiet_start_soc: {default: 10%, min: 0%, max: 100%}  # in quiet hours, start at or below this state of charge
  quiet_stop_soc: {default: 25%, min: 0%, max: 100%}   # in quiet hours, stop at this state of charge
let:
  quiet: between(quiet_from, quiet_to)
  low: "site.soc <= (quiet ? min(start_soc, quiet_start_soc) : start_soc)"
  enough: "site.soc >= (quiet ? min(stop_soc, quiet_stop_soc) : stop_soc)"
  # Without a state of charge, keep running only if the batteries were last seen low or under half full.
  were_low: since(low || site.soc < 50%) < since(enough)
  riding_through: running("run the generator") && not known(site.soc) && since(known(site.soc)) < ride_through && were_low
rules:
  - name: run the generator
    when: low || site.force_charge
    for: delay
    until: not riding_through && enough
    min_on: min_run
    off_delay: cool_down
    min_off: min_rest
    set:
      output: true

  - name: rest the generator
    set:
      output: false
