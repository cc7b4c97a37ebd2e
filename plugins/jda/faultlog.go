package jda

import (
	"context"
	"slices"
	"strings"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/regmap"
)

// readFaultLog lists the table, or the one record that the other layout shows.
func (d *device) readFaultLog(ctx context.Context) (sdk.Value, error) {
	row := map[string]string{"table": "fault_entry[].event", "record": "fault_record.event"}[d.options.faultLog]
	sample, err := d.registers.Fetch(ctx, []string{row})
	if err != nil {
		return sdk.Value{}, err
	}
	var unreadable bool
	for _, v := range sample {
		words := regmap.HexWords(v)
		_, valid := eventOf(words, "")
		unreadable = unreadable || !v.Known() || !valid && slices.Max(words) != 0
	}
	if err := d.showEvents(ctx, sample); err != nil {
		return sdk.Value{}, err
	}
	var events []string
	for _, v := range sample {
		if event, ok := v.Text(); ok {
			events = append(events, event)
		}
	}
	slices.Sort(events)
	slices.Reverse(events)
	// A log in the other layout must not pass for an empty one.
	return onlyIf(len(events) > 0 || !unreadable, sdk.NamesValue(events...)), nil
}

// showEvents turns the words of the logged faults in sample into text.
func (d *device) showEvents(ctx context.Context, sample sdk.Sample) error {
	var table string
	for name, v := range sample {
		if !strings.HasSuffix(name, ".event") {
			continue
		}
		if table == "" {
			// Another family's model still gets the configured family's names.
			m, err := d.identify(ctx)
			if m.name == "" {
				return err
			}
			table = d.faultTable(m)
		}
		event, valid := eventOf(regmap.HexWords(v), table)
		sample[name] = onlyIf(valid, sdk.TextValue(event))
	}
	return nil
}

// eventOf reads an entry of the table (time, word and bit), or the record of
// section 6.3 (number, code, two values, time).
func eventOf(words []uint16, table string) (event string, valid bool) {
	var at time.Time
	fault := faultBit{table: table}
	switch len(words) {
	case 4:
		at, valid = unpackTime(words)
		fault.word, fault.bit = high(words[3])+1, low(words[3])
	case 7:
		at, valid = unpackTime(words[4:])
		fault.word, fault.bit = int(words[1]>>4)+1, int(words[1]&0xF)
	}
	return at.Format(time.DateTime) + " " + fault.name(), valid
}
