package simulate

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/rig"
	"example.com/ems/sdk/text"
)

type options struct {
	site                    string
	pairs, port             int
	sunspec                 bool
	profile, from, timezone string
	load, pv, l1, reactive  string
	soc, temperature, speed float64
	report, duration        time.Duration
	generator               time.Duration
}

const (
	maxPairs = 200
	// The made-up day's peaks, for the workshop or for each pair.
	peakLoad, peakPV = 30_000, 40_000
	// The day grows no further, since a JDA's meter ends at 3,276 kW.
	maxDay = 50
)

func (o options) check() error {
	var errs []error
	within := func(flag string, x, least, most float64) {
		if !(x >= least && x <= most) { // NaN is outside too
			errs = append(errs, fmt.Errorf("--%s takes %v to %v, not %v", flag, least, most, x))
		}
	}
	within("pairs", float64(o.pairs), 0, maxPairs)
	within("port", float64(o.port), 0, 65535)
	within("soc", o.soc, 0, 100)
	within("temperature", o.temperature, -40, 80)
	within("speed", o.speed, 1, 3600)
	if o.report < 0 || o.duration < 0 || o.generator < 0 {
		errs = append(errs, errors.New("--report, --generator and --for take a time of 0 or more, such as 30s"))
	}
	if o.from+o.timezone != "" && o.profile == "" {
		errs = append(errs, errors.New("--from and --timezone apply only to a profile; give --profile too"))
	}
	return errors.Join(errs...)
}

// loadAndPV returns what drives the plant. It tells notes what it inferred from a file.
func (o options) loadAndPV(notes io.Writer) (sim.Profile, error) {
	switch {
	case o.profile != "":
		return rig.Recording{Path: o.profile, From: o.from, Timezone: o.timezone}.Read(notes)
	case o.load != "" || o.pv != "":
		load, loadErr := power("load", o.load)
		pv, pvErr := power("pv", o.pv)
		return func(time.Duration) (float64, float64) { return load, pv }, errors.Join(loadErr, pvErr)
	}
	size := float64(min(max(o.pairs, 1), maxDay))
	return rig.Day(size*peakLoad, size*peakPV), nil
}

// addLoads gives the plant the loads that no profile has.
func (o options) addLoads(plant *sim.Plant) error {
	watts, err := power("l1", o.l1)
	if err != nil {
		return err
	}
	vars, err := text.ParseQuantity(cmp.Or(o.reactive, "0"), "var")
	if err != nil || math.Abs(vars) > 1e9 {
		return fmt.Errorf("--reactive takes a reactive power, such as 15kvar, not %q", o.reactive)
	}
	plant.SetPhaseLoad(1, watts)
	plant.SetReactiveLoad(vars)
	return nil
}

func power(flag, s string) (float64, error) {
	watts, err := text.ParseQuantity(cmp.Or(s, "0"), "W")
	if err != nil || watts < 0 || watts > 1e9 {
		return 0, fmt.Errorf("--%s takes a power from 0 to 1000MW, such as 20kW, not %q", flag, s)
	}
	return watts, nil
}
