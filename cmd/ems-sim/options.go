package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"example.com/ems/internal/series"
	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/rig"
	"example.com/ems/sdk/text"
)

type options struct {
	site                    string
	pairs, port             int
	profile, from, timezone string
	load, pv                string
	soc, temperature, speed float64
	report, duration        time.Duration
}

const (
	mostPairs = 200
	// The made-up day's peaks, for the workshop or for each pair.
	peakLoad, peakPV = 30_000, 40_000
	// The day grows no further, since a JDA's meter ends at 3,276 kW.
	largestDay = 50
)

func (o options) check() error {
	var errs []error
	within := func(flag string, x, least, most float64) {
		if !(x >= least && x <= most) { // NaN is outside too
			errs = append(errs, fmt.Errorf("--%s takes %v to %v, not %v", flag, least, most, x))
		}
	}
	within("pairs", float64(o.pairs), 0, mostPairs)
	within("port", float64(o.port), 0, 65535)
	within("soc", o.soc, 0, 100)
	within("temperature", o.temperature, -40, 80)
	within("speed", o.speed, 1, 3600)
	if o.report < 0 || o.duration < 0 {
		errs = append(errs, errors.New("--report and --for take a time of 0 or more, such as 30s"))
	}
	if o.from+o.timezone != "" && o.profile == "" {
		errs = append(errs, errors.New("--from and --timezone describe a profile; give --profile too"))
	}
	return errors.Join(errs...)
}

// loadAndPV returns what drives the plant. It tells notes what it inferred from a file.
func (o options) loadAndPV(notes io.Writer) (sim.Profile, error) {
	switch {
	case o.profile != "":
		return o.measured(notes)
	case o.load != "" || o.pv != "":
		load, loadErr := power("load", o.load)
		pv, pvErr := power("pv", o.pv)
		return func(time.Duration) (float64, float64) { return load, pv }, errors.Join(loadErr, pvErr)
	}
	size := float64(min(max(o.pairs, 1), largestDay))
	return rig.Day(size*peakLoad, size*peakPV), nil
}

func power(flag, s string) (float64, error) {
	watts, err := text.ParseQuantity(cmp.Or(s, "0"), "W")
	if err != nil || watts < 0 || watts > 1e9 {
		return 0, fmt.Errorf("--%s takes a power from 0 to 1000MW, such as 20kW, not %q", flag, s)
	}
	return watts, nil
}

func (o options) measured(notes io.Writer) (sim.Profile, error) {
	zone, err := time.LoadLocation(cmp.Or(o.timezone, "Local"))
	if err != nil {
		return nil, fmt.Errorf("--timezone takes an IANA name, such as Europe/Zurich or UTC, not %q", o.timezone)
	}
	data, err := series.ReadProfile(o.profile, zone)
	if err != nil {
		// The reader speaks of the site file's option, which is a flag here.
		return nil, errors.New(strings.ReplaceAll(err.Error(), "the option `timezone`", "--timezone"))
	}
	for _, note := range data.Notes {
		fmt.Fprintln(notes, "note:", note)
	}
	start, end := data.Load.Span()
	if len(data.Load) == 0 {
		return nil, fmt.Errorf("%s holds no load", o.profile)
	}
	if o.from == "" {
		return rig.Measured(data, start), nil
	}
	const minutes = "2006-01-02 15:04"
	for _, layout := range []string{time.DateOnly, minutes} {
		if from, err := time.ParseInLocation(layout, o.from, zone); err == nil && !from.Before(start) && from.Before(end) {
			return rig.Measured(data, from), nil
		}
	}
	return nil, fmt.Errorf("--from takes a time from %q up to %q, which %s covers, not %q",
		start.In(zone).Format(minutes), end.In(zone).Format(minutes), o.profile, o.from)
}
