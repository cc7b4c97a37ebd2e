package console

import (
	"fmt"
	"io"
	"math"
	"time"

	"example.com/ems/engine"
	"example.com/ems/internal/operator"
	"example.com/ems/sdk"
)

// Why writes the reason for each control in plain lines.
func Why(out io.Writer, e operator.Explanation) {
	clock := func(t time.Time) string {
		if t = t.In(e.Time.Location()); t.Format(time.DateOnly) == e.Time.Format(time.DateOnly) {
			return t.Format(time.TimeOnly)
		}
		return t.Format(time.DateTime)
	}
	section := func(title string, rows [][]string) {
		if len(rows) > 0 {
			_, _ = fmt.Fprintf(out, "\n%s\n", Plain(title))
			Table(out, "  ", rows)
		}
	}
	_, _ = fmt.Fprintln(out, "At", e.Time.Format("2006-01-02 15:04:05 MST"))
	if e.Shadow {
		_, _ = fmt.Fprintln(out, "SHADOW MODE: nothing is sent to the devices")
	}
	if len(e.Controls) == 0 {
		_, _ = fmt.Fprintln(out, "No rule is in charge, so nothing is sent.")
	}
	for _, r := range e.Controls {
		rows := reasonRows(r.Command, e.Shadow)
		switch {
		case r.Command.Action:
			rows = append(rows, []string{"run at", clock(r.Sampled)})
		case !r.Since.IsZero():
			rows[0][1] += ", since " + clock(r.Since)
		}
		if !r.Command.Action && e.Time.Sub(r.Sampled) >= time.Second {
			rows = append(rows, []string{"values from", clock(r.Sampled)})
		}
		section(r.Control+": "+gist(r.Command), rows)
	}
	section("Suspended", rowsOf(e.Suspended, line))
	asOf := ""
	if !e.Sampled.IsZero() && e.Time.Sub(e.Sampled) >= time.Second {
		asOf = ", at " + clock(e.Sampled)
	}
	section("Timers"+asOf, rowsOf(e.Timers, line))
	section("Spans"+asOf, rowsOf(e.Spans, line))
	section("Alarms", rowsOf(e.Alarms, func(a operator.Alarm) []string { return []string{"since " + clock(a.Since), a.String()} }))
}

// gist says in a few words what a command does.
func gist(c engine.Command) string {
	watts, isNumber := c.Sent.Number()
	switch amount := Value(sdk.NumberValue(math.Abs(watts)), c.Unit); {
	case c.Action:
		return "run"
	case c.Point == "production_limit":
		return productionLimit(c)
	case !c.IsStorage():
		return "held at " + Value(c.Sent, c.Unit)
	case !c.Sent.Known():
		return "left to the inverter's own mode"
	case !isNumber:
		return "left to the inverter's mode " + c.Sent.String()
	case watts < 0:
		return "charge at " + amount
	case watts > 0:
		return "discharge at " + amount
	}
	return "hold 0 W"
}

func productionLimit(c engine.Command) string {
	switch {
	case !c.Sent.Known():
		return "released"
	case c.Unlimited:
		return "no limit"
	}
	return "at most " + Value(c.Sent, c.Unit)
}

func reasonRows(c engine.Command, shadow bool) [][]string {
	rows := [][]string{{"rule", c.Rule.String()}}
	add := func(label string, texts ...string) {
		for _, text := range texts {
			if text != "" {
				rows, label = append(rows, []string{label, text}), ""
			}
		}
	}
	add("read", texts(c.Read)...)
	if c.Asked.Known() {
		add("asked", c.Target+" = "+Value(c.Asked, c.Unit))
	}
	add("beat", texts(c.Beat)...)
	if c.IsStorage() {
		add("allowed", Value(sdk.NumberValue(c.Allowed.Min), "W")+" to "+Value(sdk.NumberValue(c.Allowed.Max), "W"))
	}
	add("taken over for", c.TakenOverFor)
	add("limited by", c.LimitedBy)
	add("held by", c.HeldBy)
	if label := map[bool]string{false: "sent", true: "would send"}[shadow]; c.Unlimited {
		add(label, "no limit")
	} else if c.Sent.Known() {
		add(label, c.Device+"."+c.Point+" = "+Value(c.Sent, c.Unit))
	} else if !c.Action {
		add(label, "nothing")
	}
	if c.IsStorage() {
		add("measured", Value(c.Measured, "W")+direction("battery_power", c.Measured))
	} else if c.Point == "production_limit" {
		add("measured", Value(c.Measured, c.Unit)+" of PV")
	} else if !c.Action {
		add("measured", Value(c.Measured, c.Unit))
	}
	return rows
}

func texts[T fmt.Stringer](members []T) []string {
	all := make([]string, len(members))
	for i, member := range members {
		all[i] = member.String()
	}
	return all
}
