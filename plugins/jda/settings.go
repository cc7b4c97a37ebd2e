package jda

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/regmap"
)

// A codec turns packed words into text that a person can read and write.
type codec struct {
	show  func(words []uint16) (text string, valid bool)
	parse func(text string) ([]uint16, error)
}

func (d *device) codec(name string) (codec, bool) {
	var s schedule
	switch {
	case name == "clock":
		return codec{showClock, func(s string) ([]uint16, error) {
			t, err := sdk.ParseClock(s, d.zone, 2012, 2100)
			return packTime(t), err
		}}, true
	case name == "delivery_date":
		return codec{showDate, parseDate}, true
	case strings.HasSuffix(name, "_periods"):
		s = periods
	case strings.HasSuffix(name, "_season.dates"):
		s = seasons
	case name == "stage_discharge_powers":
		s = stages("W", step, 100, "5kW, 3kW")
	case strings.HasSuffix(name, "_powers"):
		s = stages("W", step, 500, "50kW, 20kW")
	case name == "stage_cell_voltages":
		s = stages("V", 0.001, 65535, "3.3V, 3.2V")
	case name == "stage_socs":
		s = stages("%", 1, 100, "80%, 40%")
	default:
		return codec{}, false
	}
	return codec{s.show, s.words}, true
}

// Fetch implements [sdk.Fetcher].
func (d *device) Fetch(ctx context.Context, names []string) (sdk.Sample, error) {
	derived := map[string]func(context.Context) (sdk.Value, error){"reactive_power": d.readReactive, "fault_log": d.readFaultLog}
	rows := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return derived[name] != nil })
	sample, err := d.registers.Fetch(ctx, rows)
	if sample == nil {
		sample = sdk.Sample{}
	}
	if err == nil {
		err = d.showEvents(ctx, sample)
	}
	for name, v := range sample {
		sample[name] = d.showSetting(name, v)
	}
	// Without a bypass cabinet the grid port reads 0, which would pass for an idle connection.
	if v := d.view.Load(); v != nil && !v.metered {
		for _, name := range []string{"grid_current_l1", "grid_current_l2", "grid_current_l3", "grid_reactive_power"} {
			if _, asked := sample[name]; asked {
				sample[name] = sdk.Value{}
			}
		}
	}
	for _, name := range names {
		if read := derived[name]; read != nil && err == nil {
			sample[name], err = read(ctx)
		}
	}
	return sample, err
}

// showSetting returns a value that could be written back, or unknown. So a saved
// set of settings can always be applied.
func (d *device) showSetting(name string, v sdk.Value) sdk.Value {
	if c, packed := d.codec(name); packed && v.Known() {
		words := regmap.HexWords(v)
		if spelled, ok := d.spelled.LoadAndDelete(name); ok {
			// A write is checked by comparing texts, and "7:00" reads as "07:00".
			if written, _ := c.parse(spelled.(string)); slices.Equal(written, words) {
				return sdk.TextValue(spelled.(string))
			}
		}
		text, valid := c.show(words)
		return onlyIf(valid, sdk.TextValue(text))
	}
	p, _ := d.catalog.Lookup(name)
	return onlyIf(p.Class != sdk.Setting && p.Class != sdk.Service || checkSetting(p, v) == nil, v)
}

// checkSetting knows the two settings that take only the ends of their range.
func checkSetting(p sdk.Point, v sdk.Value) error {
	if x, ok := v.Number(); ok && strings.HasPrefix(p.Name, "nominal_") && x != p.Range.Min && x != p.Range.Max {
		return fmt.Errorf("%s takes %g or %g %s, not %g", p.Name, p.Range.Min, p.Range.Max, p.Unit, x)
	}
	return p.Check(v)
}

func (d *device) writeSetting(ctx context.Context, p sdk.Point, cmd sdk.Command) error {
	if err := checkSetting(p, cmd.Value); err != nil {
		return err
	}
	c, packed := d.codec(p.Name)
	if !packed {
		return d.registers.Write(ctx, cmd)
	}
	words, err := c.parse(cmd.Value.String())
	if err != nil {
		return fmt.Errorf("%s: %w", p.Name, err)
	}
	if p.Name != "clock" {
		d.spelled.Store(p.Name, cmd.Value.String())
	}
	if err = d.registers.SetWords(ctx, p.Name, words...); refused(err) {
		err = d.writeSingly(ctx, p, words)
	}
	if err == nil && p.Name == "clock" {
		return d.setWeekday(ctx, words)
	}
	return err
}

// setWeekday keeps holding 222 in step with the clock, since the weekend's schedules depend on it.
// The manual gives the range 0 to 7 and no names, so Monday is taken as 1 and Sunday as 7.
func (d *device) setWeekday(ctx context.Context, clock []uint16) error {
	if _, offered := d.catalog.Lookup("weekday"); !offered {
		return nil
	}
	t, _ := unpackTime(clock)
	day := sdk.NumberValue(float64((t.Weekday()+6)%7 + 1))
	shown, err := d.registers.Get(ctx, "weekday")
	// Older firmware lacks the register, and an inverter that counts Sunday as 0 is right already.
	if err == nil && shown.Known() && shown != day && (t.Weekday() != time.Sunday || shown != sdk.NumberValue(0)) {
		err = d.registers.Set(ctx, "weekday", day)
	}
	if err != nil {
		return fmt.Errorf("the clock is set, but not its weekday: %w", err)
	}
	return nil
}

func refused(err error) bool {
	exception, ok := errors.AsType[modbus.Exception](err)
	return ok && exception <= modbus.IllegalValue
}

// writeSingly uses function 06, which is all that the manual promises for these
// tables. If a word is refused, those before it are taken back.
func (d *device) writeSingly(ctx context.Context, p sdk.Point, words []uint16) error {
	old, err := d.registers.Words(ctx, p.Name)
	if err != nil {
		return err
	}
	change := func(i int, from, to []uint16) error {
		if from[i] == to[i] {
			return nil
		}
		if err := d.clients[0].WriteRegister(ctx, uint16(p.Register.Address+i), to[i]); err != nil {
			return fmt.Errorf("writing %d to holding %d of %s: %w", to[i], p.Register.Address+i, p.Name, err)
		}
		return nil
	}
	for i := range words {
		if err := change(i, old, words); err != nil {
			for ; i > 0 && refused(err); i-- {
				err = errors.Join(err, change(i-1, words, old))
			}
			return err
		}
	}
	return nil
}

// readClock shows the clock and its drift, and fails if it has stopped.
func (d *device) readClock(sample sdk.Sample) error {
	raw := sample["clock"]
	words := regmap.HexWords(raw)
	sample["clock"], sample["clock_drift"] = sdk.Value{}, sdk.Value{}
	if len(words) == 0 {
		return nil
	}
	if d.liveness.Frozen(raw) {
		return fmt.Errorf("the clock of %s has stopped, so its values are frozen; restart the inverter or its gateway", d.clients[0].Link())
	}
	if shown, valid := showClock(words); valid {
		sample["clock"], sample["clock_drift"] = sdk.TextValue(shown), sdk.ClockDrift(shown, d.zone)
	}
	return nil
}
