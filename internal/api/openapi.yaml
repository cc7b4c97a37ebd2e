openapi: 3.1.0
info:
  title: ems
  version: "1"
  description: |
    The API of one site's daemon. Positive power flows into the site: import, PV
    and discharge are positive. An unknown value is null. Later releases may add
    fields. Reading on loopback needs no token.
security:
  - token: []
paths:
  /api/v1/state:
    get:
      summary: The value of every point that is being read
      responses:
        "200": {description: The site and its devices, content: {application/json: {schema: {$ref: "#/components/schemas/State"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/status:
    get:
      summary: How the daemon is doing, and what it has decided
      responses:
        "200": {description: The status, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/catalog:
    get:
      summary: The points of the site and of each device, with each repeated block once
      parameters:
        - {name: device, in: query, description: List no device but this one, schema: {type: string}}
      responses:
        "200":
          description: The catalog
          content:
            application/json:
              schema:
                type: object
                properties:
                  site: {type: array, items: {$ref: "#/components/schemas/Point"}}
                  devices: {type: object, additionalProperties: {type: array, items: {$ref: "#/components/schemas/Point"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/decisions:
    get:
      summary: The decision in force and, with `from`, each reason for which a control was held since then
      parameters:
        - $ref: "#/components/parameters/From"
        - $ref: "#/components/parameters/To"
        - $ref: "#/components/parameters/Limit"
        - {name: control, in: query, description: Only this control's past, schema: {type: string}, example: pcs.dispatch_power}
      responses:
        "200":
          description: The decision
          content:
            application/json:
              schema:
                type: object
                properties:
                  current: {$ref: "#/components/schemas/Decision"}
                  past: {type: array, description: Newest first, items: {$ref: "#/components/schemas/PastDecision"}}
                  more: {type: boolean, description: The limit left older ones out}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/alarms:
    get:
      summary: The active alarms and, with `from`, all that were active since then
      parameters:
        - $ref: "#/components/parameters/From"
        - $ref: "#/components/parameters/To"
        - $ref: "#/components/parameters/Limit"
      responses:
        "200":
          description: The alarms
          content:
            application/json:
              schema:
                type: object
                properties:
                  active: {type: array, items: {$ref: "#/components/schemas/Alarm"}}
                  past: {type: array, description: Newest first, items: {$ref: "#/components/schemas/PastAlarm"}}
                  more: {type: boolean, description: The limit left older ones out}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/alarms/{alarm}/ack:
    put:
      summary: Acknowledge active alarms
      parameters:
        - {name: alarm, in: path, required: true, description: "SOURCE.NAME, a name for the alarms of every source, or `all`", schema: {type: string}, example: bms.offline}
      responses:
        "200":
          description: The alarms that are now acknowledged
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Alarm"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/actions:
    get:
      summary: What operators did or tried, by default in the last day
      parameters:
        - $ref: "#/components/parameters/From"
        - $ref: "#/components/parameters/To"
        - $ref: "#/components/parameters/Limit"
      responses:
        "200":
          description: The actions
          content:
            application/json:
              schema:
                type: object
                properties:
                  past: {type: array, description: Newest first, items: {$ref: "#/components/schemas/Action"}}
                  more: {type: boolean, description: The limit left older ones out}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/history:
    get:
      summary: Points and energy in steps of time, by default over the last day
      parameters:
        - $ref: "#/components/parameters/From"
        - $ref: "#/components/parameters/To"
        - name: step
          in: query
          description: By default the finest that gives at most 1,500 steps. The answer's is coarser if this one is no longer kept.
          schema: {type: string, enum: [10s, 1m, 5m, 15m, 30m, 1h, 1d]}
        - name: point
          in: query
          description: At most 32. By default the site's grid_power, pv_power, load_power, battery_power and soc, and where they are recorded its generator_power and curtailing.
          schema: {type: array, items: {type: string}}
      responses:
        "200": {description: "At most 10,000 steps", content: {application/json: {schema: {$ref: "#/components/schemas/History"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/history/points:
    get:
      summary: The names of the points that have ever been recorded
      responses:
        "200": {description: In alphabetical order, content: {application/json: {schema: {type: array, items: {type: string}}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/report:
    get:
      summary: Energy, cost, saving, peak, cycles, availability and alarms, by day, month or year
      parameters:
        - {name: from, in: query, description: "A time as for /history; by default the start of the month", schema: {type: string}}
        - {name: to, in: query, description: The time to end before; by default now, schema: {type: string}}
        - {name: by, in: query, schema: {type: string, enum: [day, month, year]}}
        - {name: format, in: query, schema: {type: string, enum: [json, csv]}}
      responses:
        "200":
          description: The report. As CSV it has the rows alone, in kWh and kW.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Report"}}
            text/csv: {schema: {type: string}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/plan:
    get:
      summary: Prices, forecast and plan in steps of 15 minutes, from the present step on
      responses:
        "200": {description: The time to come, content: {application/json: {schema: {$ref: "#/components/schemas/Plan"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/events:
    get:
      summary: The events `state` and `status` after each decision, at most five times a second
      description: Their data is what /api/v1/state and /api/v1/status return. A slow client skips events.
      responses:
        "200": {description: Server-sent events, content: {text/event-stream: {schema: {type: string}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/devices/{device}:
    get:
      summary: Read a device, asking it for points that are not polled
      parameters:
        - {name: device, in: path, required: true, schema: {type: string}}
        - {name: all, in: query, description: "Read every point, cells and settings too", schema: {type: boolean}}
        - name: point
          in: query
          description: Read only these. Empty brackets stand for every member that the device has.
          schema: {type: array, items: {type: string}}
      responses:
        "200":
          description: The values, and the error that cut them short if the device failed
          content:
            application/json:
              schema:
                type: object
                properties:
                  values: {$ref: "#/components/schemas/Values"}
                  error: {type: string}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/points/{point}:
    post:
      summary: Write a setting or a service point, or run an action
      parameters:
        - {name: point, in: path, required: true, schema: {type: string}, example: bms.wake}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                value: {$ref: "#/components/schemas/Value"}
                data: {type: string, contentEncoding: base64, description: "A file, such as firmware"}
                confirm: {type: boolean, description: "Needed for a service point, as is allow_service on its device"}
      responses:
        "200":
          description: The value read back. A long write sends lines of progress first, and may then end with an error.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Written"}}
            application/x-ndjson: {schema: {$ref: "#/components/schemas/Written"}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/params:
    get:
      summary: The parameters of the policies
      responses:
        "200": {$ref: "#/components/responses/Params"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/params/{name}:
    parameters:
      - {name: name, in: path, required: true, schema: {type: string}, example: peak-shaving.peak}
    put:
      summary: Change a parameter; with a data_dir, across restarts
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object, required: [value], properties: {value: {$ref: "#/components/schemas/Value"}}}
      responses:
        "200": {$ref: "#/components/responses/Params"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      summary: Return a parameter to the value that the files give it
      responses:
        "200": {$ref: "#/components/responses/Params"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/overrides:
    get:
      summary: The overrides in force, in order of priority
      responses:
        "200": {description: The overrides, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Override"}}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/overrides/{control}:
    parameters:
      - {name: control, in: path, required: true, schema: {type: string}, example: pcs.dispatch_power}
    put:
      summary: Hold a control at a value, above the policies and under the guard
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [value]
              properties:
                value: {$ref: "#/components/schemas/Value"}
                for: {type: [number, string], default: 15m, description: "Seconds, or a text such as 2h; at most 7 days"}
      responses:
        "200": {$ref: "#/components/responses/Outcome"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      summary: Give a control back to the policies
      responses:
        "200": {$ref: "#/components/responses/Outcome"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/stop:
    put:
      summary: Hold every storage at 0 W; with a data_dir, across restarts
      responses:
        "200": {$ref: "#/components/responses/Outcome"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      summary: Give the storages back to the policies
      responses:
        "200": {$ref: "#/components/responses/Outcome"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/openapi.yaml:
    get:
      summary: This file
      security: []
      responses:
        "200": {description: OpenAPI, content: {application/yaml: {schema: {type: string}}}}
  /metrics:
    get:
      summary: Metrics for Prometheus
      responses:
        "200": {description: The text format, content: {text/plain: {schema: {type: string}}}}
        default: {$ref: "#/components/responses/Error"}
  /healthz:
    get:
      summary: Whether the control loop has decided within the lease
      security: []
      responses:
        "200": {description: It has}
        "503": {description: The reason why not}
  /readyz:
    get:
      summary: Whether the control loop is deciding, with at least one device online
      security: []
      responses:
        "200": {description: It is}
        "503": {description: The reason why not}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  parameters:
    From:
      name: from
      in: query
      description: RFC 3339; or site time, as 2026-06-01, 2026-06-01T03:10 or 03:10; or a time ago, as -7d
      schema: {type: string}
    To: {name: to, in: query, description: "Exclusive, and written like `from`; by default now", schema: {type: string}}
    Limit: {name: limit, in: query, schema: {type: integer, default: 1000, minimum: 1, maximum: 10000}}
  responses:
    Error:
      description: |
        400 refused; 401 no token or a wrong one; 403 a read-only token, or a foreign Host or Origin; 404 no such name;
        413 too large; 429 too many streams or reads; 502 the device failed; 503 history cannot be read;
        507 in force, but not saved
      content: {application/json: {schema: {type: object, properties: {error: {type: string}}}}}
    Params:
      description: Every parameter
      content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Param"}}}}
    Outcome:
      description: What the engine then decided for the controls concerned
      content:
        application/json:
          schema:
            type: object
            properties:
              offline: {type: array, description: The devices that these commands cannot reach until they are back, items: {type: string}}
              override: {$ref: "#/components/schemas/Override"}
              commands: {type: array, items: {$ref: "#/components/schemas/Command"}}
              suspended: {type: array, items: {$ref: "#/components/schemas/Suspension"}}
  schemas:
    Value:
      type: [number, boolean, string, array, "null"]
      items: {type: string}
      description: A number is in the point's unit. In a request it may also be a text, such as "-5kW".
    Values: {type: object, additionalProperties: {$ref: "#/components/schemas/Value"}}
    Time: {type: string, format: date-time}
    Range: {type: object, properties: {min: {type: number}, max: {type: number}}}
    State:
      type: object
      properties:
        site: {$ref: "#/components/schemas/Values"}
        devices: {type: object, additionalProperties: {$ref: "#/components/schemas/Values"}}
    Point:
      type: object
      properties:
        name: {type: string}
        counts: {type: array, items: {type: integer}, description: The largest index for each pair of brackets}
        type: {type: string, enum: [number, bool, enum, text, names, action, file]}
        unit: {type: string}
        class: {type: string, enum: ["", control, setting, service]}
        poll: {type: string, enum: [fast, slow, once, demand, never]}
        budgeted: {type: boolean, description: Writes to it count against the device's write_budget}
        description: {type: string}
        range: {$ref: "#/components/schemas/Range"}
        step: {type: number}
        members: {type: array, items: {type: string}}
        managed: {type: boolean}
        leased: {type: boolean}
        no_restore: {type: boolean, description: A setting that `ems settings` neither saves nor restores}
        register:
          type: object
          properties: {table: {type: string}, address: {type: integer}, words: {type: integer}, strides: {type: array, items: {type: integer}}}
    Rule:
      type: object
      description: The engine's own rules, "stop all", "override" and "fallback", have no policy.
      properties: {name: {type: string}, policy: {type: string}, file: {type: string}, line: {type: integer}}
    Command:
      type: object
      properties:
        kind: {type: string, enum: [storage, control, action], description: "A storage is an inverter, with its power or its mode"}
        device: {type: string}
        point: {type: string}
        unit: {type: string}
        action: {type: boolean, description: "It is run once, not held"}
        rule: {$ref: "#/components/schemas/Rule"}
        read:
          type: array
          items: {type: object, properties: {name: {type: string}, unit: {type: string}, value: {$ref: "#/components/schemas/Value"}}}
        target: {type: string, description: "What the rule set, such as site.grid_power"}
        asked: {$ref: "#/components/schemas/Value"}
        beat: {type: array, items: {$ref: "#/components/schemas/Rule"}}
        limited_by: {type: string}
        taken_over_for: {type: string, description: The limit that made the guard take the inverter out of its own mode}
        held_by: {type: string, description: "What keeps the last setpoint standing, though another is wanted"}
        sent: {$ref: "#/components/schemas/Value", description: Null for an inverter that runs in its own mode}
        unlimited: {type: boolean, description: It is a production_limit that stands for no limit}
        measured: {$ref: "#/components/schemas/Value"}
        allowed: {$ref: "#/components/schemas/Range", description: The guard's range; only a storage has one}
    Suspension:
      type: object
      properties: {rule: {$ref: "#/components/schemas/Rule"}, target: {type: string}, reason: {type: string}}
    Timer:
      type: object
      description: A key of a rule whose time is running
      properties:
        rule: {$ref: "#/components/schemas/Rule"}
        member: {type: string, description: "Under each, the storage's inverter or the device"}
        name: {type: string, enum: [for, off_delay, min_on, max_on, min_off]}
        left: {type: number, description: In seconds}
        targets: {type: array, items: {type: string}}
    Span:
      type: object
      description: The value of a policy's function that looks back
      properties:
        policy: {type: string}
        member: {type: string}
        name: {type: string, description: As it is written in the policy}
        unit: {type: string}
        value: {$ref: "#/components/schemas/Value"}
    Alarm:
      type: object
      properties:
        source: {type: string}
        name: {type: string}
        message: {type: string}
        severity: {$ref: "#/components/schemas/Severity"}
        since: {$ref: "#/components/schemas/Time"}
        acknowledged: {type: object, properties: {by: {type: string}, time: {$ref: "#/components/schemas/Time"}}}
    Severity: {type: string, enum: [info, warning, critical]}
    Decision:
      type: object
      properties:
        time: {$ref: "#/components/schemas/Time"}
        commands: {type: [array, "null"], items: {$ref: "#/components/schemas/Command"}}
        suspended: {type: array, items: {$ref: "#/components/schemas/Suspension"}}
        timers: {type: array, items: {$ref: "#/components/schemas/Timer"}}
        spans: {type: array, items: {$ref: "#/components/schemas/Span"}}
        alarms: {type: array, items: {$ref: "#/components/schemas/Alarm"}}
    PastDecision:
      type: object
      description: A time for which a control was held for one reason. Between two of these nothing held it, or no daemon ran.
      properties:
        control: {type: string, description: An inverter's mode and power are both INVERTER.dispatch_power}
        since: {$ref: "#/components/schemas/Time"}
        until: {type: [string, "null"], format: date-time, description: "Null while it lasts; for an action, the same as since"}
        command: {$ref: "#/components/schemas/Command", description: With the amounts at its start}
        suspended: {type: array, items: {$ref: "#/components/schemas/Suspension"}}
        folded: {type: integer, description: Changes of a flapping reason that have no entry of their own}
        shadow: {type: boolean, description: Nothing was sent}
    PastAlarm:
      type: object
      properties:
        source: {type: string}
        name: {type: string}
        message: {type: string}
        severity: {$ref: "#/components/schemas/Severity"}
        since: {$ref: "#/components/schemas/Time"}
        until: {type: [string, "null"], format: date-time, description: Null while it is active}
        folded: {type: integer, description: How often a flapping alarm ended and came back within this entry}
        interrupted: {type: boolean, description: "Recording ended at `until`, with the alarm still active"}
    Action:
      type: object
      properties:
        time: {$ref: "#/components/schemas/Time"}
        actor: {type: string}
        kind: {type: string, description: "Such as override, reset_override, param, reset_param, stop, resume, ack, write, refused, reload, daemon_start, daemon_stop, daemon_crash, restore or clock_step"}
        target: {type: string}
        value: {type: string}
        error: {type: string, description: Why it was refused or failed}
    Report:
      type: object
      properties:
        site: {type: string}
        currency: {type: string}
        by: {type: string}
        rows: {type: array, items: {$ref: "#/components/schemas/ReportRow"}}
        total: {$ref: "#/components/schemas/ReportRow"}
        alarms:
          type: array
          items:
            type: object
            properties: {source: {type: string}, name: {type: string}, severity: {$ref: "#/components/schemas/Severity"}, count: {type: integer}, seconds: {type: number}}
        notes: {type: array, items: {type: string}}
    ReportRow:
      type: object
      properties:
        from: {$ref: "#/components/schemas/Time"}
        to: {$ref: "#/components/schemas/Time"}
        import: {type: [number, "null"], description: "In Wh, as are the next six"}
        export: {type: [number, "null"]}
        pv: {type: [number, "null"]}
        load: {type: [number, "null"]}
        charge: {type: [number, "null"]}
        discharge: {type: [number, "null"]}
        generator: {type: [number, "null"], description: Null unless one has run}
        curtailed: {type: [number, "null"], description: Hours in which PV was held back; null if it never was}
        cost: {type: [number, "null"]}
        demand_cost: {type: [number, "null"], description: Its part of cost}
        cost_without_battery: {type: [number, "null"]}
        saving: {type: [number, "null"]}
        peak: {type: [number, "null"], description: "The highest mean import of a quarter-hour, in W"}
        cycles: {type: [number, "null"]}
        availability: {type: [number, "null"], description: In %}
        peak_at: {$ref: "#/components/schemas/Time"}
        alarms: {type: integer}
        critical_alarms: {type: integer}
    History:
      type: object
      properties:
        step: {type: number, description: "In seconds. Steps follow site time, so a day may have 23 or 25 hours."}
        times: {type: array, description: The start of each step, items: {$ref: "#/components/schemas/Time"}}
        series:
          type: array
          items:
            type: object
            properties:
              point: {type: string}
              unit: {type: string}
              values:
                type: array
                description: For each step a number's mean, a flag's share of the time, or the last of a counter or a text; null if unknown
                items: {$ref: "#/components/schemas/Value"}
              increase: {type: number, description: "How far an energy counter rose over all steps, in Wh"}
        energy:
          type: object
          description: Wh in each step, under import, export, pv, load, charge and discharge
          additionalProperties: {type: array, items: {type: [number, "null"]}}
        totals: {type: object, description: "Wh over all steps, under the same names", additionalProperties: {type: [number, "null"]}}
    Override:
      type: object
      properties: {control: {type: string}, value: {$ref: "#/components/schemas/Value"}, unit: {type: string}, until: {$ref: "#/components/schemas/Time"}}
    Param:
      type: object
      properties:
        name: {type: string}
        type: {type: string}
        unit: {type: string}
        value: {$ref: "#/components/schemas/Value"}
        default: {$ref: "#/components/schemas/Value", description: What the files give it}
        changed: {type: boolean}
        min: {type: number}
        max: {type: number}
        one_of: {type: array, items: {$ref: "#/components/schemas/Value"}, description: The only values that it takes}
        description: {type: string}
    Written:
      type: object
      properties: {value: {$ref: "#/components/schemas/Value"}, done: {type: integer}, total: {type: integer}, error: {type: string}}
    Status:
      type: object
      properties:
        name: {type: string}
        version: {type: string}
        timezone: {type: string}
        time: {$ref: "#/components/schemas/Time"}
        started: {$ref: "#/components/schemas/Time"}
        loaded: {$ref: "#/components/schemas/Time"}
        cycle: {type: number, description: In seconds}
        cycles: {type: integer}
        missed_cycles: {type: integer}
        shadow: {type: boolean}
        stop_all: {type: boolean}
        stores: {type: boolean, description: The site has a data_dir}
        site: {$ref: "#/components/schemas/Values"}
        storages:
          type: array
          items:
            type: object
            properties:
              inverter: {type: string}
              batteries: {type: array, items: {type: string}}
              fallback: {type: string}
              unstopped: {type: string, description: "Under stop all, why the inverter is not known to be at rest"}
              stopping: {type: boolean, description: "With unstopped, while the stop is under 10 s old"}
        devices:
          type: array
          items:
            type: object
            properties:
              device: {type: string}
              plugin: {type: string}
              online: {type: boolean}
              age: {type: [number, "null"], description: Seconds since its last good poll}
              error: {type: string}
              writes: {type: object, additionalProperties: {type: integer}, description: The last day's writes by register}
              write_budget: {type: integer}
        commands: {type: array, items: {$ref: "#/components/schemas/Command"}}
        suspended: {type: array, items: {$ref: "#/components/schemas/Suspension"}}
        timers: {type: array, items: {$ref: "#/components/schemas/Timer"}}
        spans: {type: array, items: {$ref: "#/components/schemas/Span"}}
        alarms: {type: array, items: {$ref: "#/components/schemas/Alarm"}}
        overrides: {type: array, items: {$ref: "#/components/schemas/Override"}}
        params: {type: array, items: {$ref: "#/components/schemas/Param"}}
        policy_checksum: {type: string}
    Plan:
      type: object
      properties:
        currency: {type: string}
        problems: {type: array, items: {type: string}}
        steps:
          type: array
          items:
            type: object
            properties:
              time: {$ref: "#/components/schemas/Time"}
              import_price: {type: [number, "null"]}
              export_price: {type: [number, "null"]}
              load_power: {type: [number, "null"]}
              pv_power: {type: [number, "null"]}
              battery_power: {type: [number, "null"]}
              soc: {type: [number, "null"]}
              peak: {type: number, description: "The mean import that the plan means to hold, in W"}
        demand:
          type: array
          description: The demand charges that bill this period. Powers are mean imports in W.
          items:
            type: object
            properties:
              charge: {type: integer, description: "Its place in the tariff, from 1"}
              until: {$ref: "#/components/schemas/Time"}
              interval_power: {type: [number, "null"]}
              peak: {type: number, description: Billed so far}
              cost: {type: number}
              planned_peak: {type: [number, "null"]}
