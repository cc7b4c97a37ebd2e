package conformance

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"example.com/ems/sdk"
)

// slowReadings, times the grace, is the longest that a device may take between two measurements.
const slowReadings = 4

// whileFollowing runs a check on a session whose battery follows c.Power. If anything fails, it ends the setpoint at once.
func (c *checker) whileFollowing(ctx context.Context, fallback string, check func(*session) error) error {
	if err := c.maySetPower(); err != nil {
		return err
	}
	s, _, err := c.open(ctx, c.Device, fallback)
	if err != nil {
		return err
	}
	if err = s.eachPoll(ctx, c.timeout+s.poll, func(float64) (bool, error) { return true, nil }); errors.Is(err, errTimeUp) {
		err = errors.Join(errors.New("battery_power could not be read"), s.pollErr)
	}
	if err == nil {
		err = c.follow(ctx, s, c.Power)
	}
	if err == nil {
		err = check(s)
	}
	if err != nil {
		_ = s.stop() // err says more
		return errors.Join(err, c.rescue(s.setpoint, number(s.values["battery_power"])))
	}
	return nil
}

// follow gives a setpoint, and returns when the battery has reached it or has done something else.
func (c *checker) follow(ctx context.Context, s *session, setpoint float64) error {
	if err := c.forbidden(s.values, setpoint); err != nil {
		return err
	}
	from, margin := number(s.values["battery_power"]), max(math.Abs(setpoint)/2, noise)
	lowest, highest := min(from, setpoint, c.ownPower(), 0)-margin, max(from, setpoint, c.ownPower(), 0)+margin
	start := time.Now()
	last, lastSince := from, start
	s.hold(setpoint)
	err := s.eachPoll(ctx, c.settlingTime, func(power float64) (bool, error) {
		if c.near(power, setpoint) {
			return true, nil
		}
		if !c.near(power, last) {
			last, lastSince = power, time.Now()
		}
		// On its way the battery may pass any power in between, but it does not stay there.
		// A device that measures only every few seconds shows such a power for that long.
		grace := slowReadings * c.grace
		if c.near(power, -setpoint) {
			grace = c.grace
		}
		stays := !c.near(power, from) && !c.near(power, c.ownPower()) && !c.near(power, 0) && time.Since(lastSince) >= grace
		if power < lowest || power > highest || stays && (power*setpoint < 0 || math.Abs(power) > math.Abs(setpoint)) {
			return true, misfit(setpoint, power)
		}
		return false, c.forbidden(s.values, setpoint)
	})
	if errors.Is(err, errTimeUp) {
		return errors.Join(misfit(setpoint, number(s.values["battery_power"])), s.writeErr, s.pollErr)
	}
	c.response = max(c.response, time.Since(start))
	return err
}

func misfit(setpoint, power float64) error {
	hint := "check the scale of both"
	if power*setpoint < 0 {
		hint = "both are positive on discharge"
	}
	return fmt.Errorf("a setpoint of %s gave a battery_power of %g W; %s", watts(setpoint), power, hint)
}

// handBack has a new plugin release the device.
func (c *checker) handBack() { c.fallBack("release") }

func (c *checker) fallBack(fallback string) {
	ctx := context.Background()
	if s, _, err := c.open(ctx, c.Device, fallback); err == nil {
		_ = s.await(ctx, c.timeout, func() bool { return s.polls > 0 }) // a later check, or the failure before, says more
		_ = s.stop()
	}
}

// rescue ends a setpoint that a faulty plugin may have left, by each way that there is.
func (c *checker) rescue(setpoint, lastPower float64) error {
	c.handBack()
	stuck := func(power float64) bool {
		return !c.near(power, 0) && !c.near(power, c.ownPower()) && (c.near(power, setpoint) || c.near(power, lastPower))
	}
	if c.leaves(stuck) {
		return nil
	}
	if c.fallBack("idle"); c.leaves(stuck) {
		return errors.New("the device was not released, so it is left at 0 W")
	}
	return errors.New("THE DEVICE MAY STILL FOLLOW THE SETPOINT")
}

// leaves reports whether the battery is seen to leave a state promptly.
func (c *checker) leaves(state func(power float64) bool) bool {
	ctx := context.Background()
	s, _, err := c.open(ctx, c.Device, "")
	if err != nil {
		return false
	}
	defer s.kill()
	return s.eachPoll(ctx, c.promptly(s), func(power float64) (bool, error) { return !state(power), nil }) == nil
}

// number returns NaN for a value that is unknown.
func number(v sdk.Value) float64 {
	if x, known := v.Number(); known {
		return x
	}
	return math.NaN()
}

func (c *checker) near(a, b float64) bool { return math.Abs(a-b) <= math.Abs(c.Power)/4 }

// ownLogic is what the device showed before any setpoint.
func (c *checker) ownLogic() sdk.Sample {
	if c.samples == nil {
		return nil
	}
	return c.samples[len(c.samples)-1]
}

func (c *checker) ownPower() float64 { return number(c.ownLogic()["battery_power"]) }

func (c *checker) maySetPower() error {
	_, offered := c.catalog.Lookup("dispatch_power")
	switch {
	case c.Power == 0 || c.samples == nil:
		return skip("this check charges and discharges, so it runs only with --link and --power, and if nothing else has failed")
	case !offered:
		return errors.New("the device has no dispatch_power, so --power cannot be used")
	case math.IsNaN(c.ownPower()):
		return errors.New("the device has no battery_power to confirm a setpoint by")
	case c.near(c.ownPower(), c.Power):
		return fmt.Errorf("the battery runs at about %s by itself, so a setpoint would not show; choose another --power", watts(c.Power))
	}
	return c.forbidden(c.ownLogic(), c.Power)
}

// forbidden holds a setpoint to what the device itself reports. No guard runs here.
func (c *checker) forbidden(sample sdk.Sample, setpoint float64) error {
	point, _ := c.catalog.Lookup("dispatch_power")
	if err := point.Check(sdk.NumberValue(setpoint)); err != nil {
		return err
	}
	direction := "discharge"
	if setpoint < 0 {
		direction = "charge"
	}
	for _, limit := range []struct {
		point  string
		allows func(sdk.Value) bool
	}{
		{"fault", func(v sdk.Value) bool { return v == sdk.BoolValue(false) }},
		{"off_grid", func(v sdk.Value) bool { return v == sdk.BoolValue(false) }},
		{"force_charge", func(v sdk.Value) bool { return v == sdk.BoolValue(false) || setpoint < 0 }},
		{"soc", func(v sdk.Value) bool { return setpoint < 0 && number(v) < 100 || setpoint > 0 && number(v) > minSOC }},
		{direction + "_allowed", func(v sdk.Value) bool { return v == sdk.BoolValue(true) }},
		{"max_" + direction + "_power", func(v sdk.Value) bool { return number(v) >= math.Abs(setpoint) }},
		{"max_" + direction + "_current", func(v sdk.Value) bool { return number(v)*number(sample["battery_voltage"]) >= math.Abs(setpoint) }},
	} {
		if p, offered := c.catalog.Lookup(limit.point); offered && p.Poll == sdk.Fast && !limit.allows(sample[limit.point]) {
			return fmt.Errorf("the setpoint %s is not sent, because %s is %s", watts(setpoint), limit.point, sample[limit.point])
		}
	}
	return nil
}

// minSOC, in %, is a storage's default floor.
const minSOC = 10
