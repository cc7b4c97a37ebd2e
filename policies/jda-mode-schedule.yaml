# Switch every JDA inverter between two of its own modes by the time of day.
#
# It controls those inverters all day, so policies below it have no effect on them.
params:
  from: "22:00"          # when the window begins, in site time
  to: "06:00"            # when the window ends
  inside: battery_first  # the mode within the window
  outside: load_first    # the mode at other times, and on a generator
rules:
  - name: mode within the window
    each: jda
    when: between(from, to) && not (site.on_generator ?? false)
    set:
      device.mode: inside

  - name: mode outside the window
    each: jda
    set:
      device.mode: outside
