package conformance

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

const (
	// Signs are judged by most of a few polls, since meters are sampled at different moments.
	polls = 3
	// noise is the power below which a sign says nothing.
	noise = 200.0
)

func (c *checker) reading(ctx context.Context) (string, error) {
	if c.Device.Link == "" {
		return "", skip("give a device or a simulator with --link")
	}
	s, catalog, err := c.open(ctx, c.Device, "")
	if err != nil {
		return "", err
	}
	defer s.kill()
	var samples []sdk.Sample
	for len(samples) < polls {
		before := s.polls
		if err := s.await(ctx, c.timeout+catalog.MinPoll+c.Device.Poll, func() bool { return s.polls > before }); errors.Is(err, errTimeUp) {
			return "", errors.Join(errors.New("the device could not be polled"), s.pollErr)
		} else if err != nil {
			return "", err
		}
		samples = append(samples, maps.Clone(s.values))
	}
	c.catalog, c.samples = catalog, samples
	var known, unknown []string
	for _, p := range catalog.Points {
		if standard := p.IsStandard(); p.Poll != sdk.Fast || len(p.Counts) > 0 || p.Name == "online" || p.Name == "alarms" {
			continue
		} else if s.values[p.Name].Known() {
			known = append(known, p.Name)
		} else if standard && isNeeded(p.Name) {
			return "", fmt.Errorf("%s is unknown: the plugin leaves it out, or gives another type or an impossible value; check its scale and sign", p.Name)
		} else {
			unknown = append(unknown, p.Name)
		}
	}
	detail := fmt.Sprintf("%d fast points are known", len(known))
	if len(unknown) > 0 {
		detail += fmt.Sprintf(", and %d unknown, such as %s", len(unknown), unknown[0])
	}
	return detail, s.stop()
}

// isNeeded reports whether control depends on a standard point. The guard does without a voltage limit, which many devices lack.
func isNeeded(name string) bool {
	return name == "soc" || strings.HasSuffix(name, "_power") || strings.HasPrefix(name, "max_") && strings.HasSuffix(name, "_current")
}

func (c *checker) signs(context.Context) (string, error) {
	if c.samples == nil {
		return "", skip("no device was read")
	}
	var faults []error
	var confirmed []string
	for _, sample := range c.samples {
		for _, judge := range []func(sdk.Sample) (string, error){currentSign, pvSign, balance} {
			if what, err := judge(sample); err != nil {
				faults = append(faults, err)
				break
			} else if what != "" && !slices.Contains(confirmed, what) {
				confirmed = append(confirmed, what)
			}
		}
	}
	switch {
	case 2*len(faults) > len(c.samples):
		return "", faults[0]
	case len(confirmed) == 0:
		return "", skip("the device reports no power flows that can be compared")
	}
	return strings.Join(confirmed, "; "), nil
}

func watts(x float64) string { return text.FormatQuantity(x, "W") }

func currentSign(sample sdk.Sample) (string, error) {
	power, _ := sample["battery_power"].Number()
	current, _ := sample["battery_current"].Number()
	switch {
	case math.Abs(power) < noise || current == 0:
		return "", nil
	case power*current < 0:
		return "", fmt.Errorf("battery_power is %s but battery_current is %g A; both are positive on discharge", watts(power), current)
	}
	return "battery current has the sign of battery power", nil
}

func pvSign(sample sdk.Sample) (string, error) {
	if pv, _ := sample["pv_power"].Number(); pv < -noise {
		return "", fmt.Errorf("pv_power is %s; production is positive", watts(pv))
	}
	return "", nil
}

// balance needs a load: without one, PV that another inverter feeds in explains any sum.
func balance(sample sdk.Sample) (string, error) {
	load, hasLoad := sample["load_power"].Number()
	if _, hasGrid := sample["grid_power"].Number(); !hasLoad || !hasGrid {
		return "", nil
	}
	flows := []string{"grid_power", "battery_power", "pv_power"}
	var sum, size float64
	for _, name := range flows {
		x, _ := sample[name].Number()
		sum, size = sum+x, size+math.Abs(x)
	}
	tolerance := noise + 0.1*size // conversion losses
	if size < noise {
		return "", nil
	} else if math.Abs(sum-load) <= tolerance {
		return "load = grid + PV + battery", nil
	}
	var suspects []string
	for _, name := range flows {
		if x, _ := sample[name].Number(); math.Abs(sum-2*x-load) <= tolerance {
			suspects = append(suspects, name)
		}
	}
	hint := "check the scales, and that import, PV and discharge are positive"
	if len(suspects) > 0 {
		hint = "it would fit with the sign of " + strings.Join(suspects, " or ") + " reversed"
	}
	return "", fmt.Errorf("grid + PV + battery is %s, but load_power is %s; %s", watts(sum), watts(load), hint)
}
