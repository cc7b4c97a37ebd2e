package conformance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"example.com/ems/sdk"
)

// maxGridResponse is how many times the battery's move the meter may show. It leaves room for a load that varies.
const maxGridResponse = 4

// minGridShare is the least part of that move that proves a meter.
const minGridShare = 1.0 / maxGridResponse

// setpoint has the battery follow c.Power, and then the same power in the other direction.
func (c *checker) setpoint(ctx context.Context) (string, error) {
	var detail string
	err := c.whileFollowing(ctx, "release", func(s *session) error {
		first, err := c.settled(ctx, s)
		if err != nil {
			return err
		}
		detail = "followed " + watts(c.Power)
		if refusal := c.forbidden(s.values, -c.Power); refusal != nil {
			detail += "; " + refusal.Error()
			return errors.Join(gridResponse(first, c.ownLogic()), s.stop())
		}
		detail += " and " + watts(-c.Power)
		second, err := c.moveTo(ctx, s, -c.Power)
		if err == nil && (gridResponse(first, second) != nil || gridShare(first, second) < minGridShare) {
			// A load may have switched just then, so the move is repeated.
			before := gridShare(first, second)
			if first, err = c.moveTo(ctx, s, c.Power); err == nil {
				err = cmp.Or(gridResponse(second, first), gridScale(before, gridShare(second, first)))
			}
		}
		if err != nil {
			return err
		}
		if gridShare(first, second) < minGridShare {
			detail += "; but grid_power hardly moved with it, so its sign and scale are not proven"
		}
		return s.stop()
	})
	return detail, err
}

func (c *checker) moveTo(ctx context.Context, s *session, setpoint float64) (sdk.Sample, error) {
	if err := c.follow(ctx, s, setpoint); err != nil {
		return nil, err
	}
	return c.settled(ctx, s)
}

// overshoots reports whether a battery that ramps has only passed through its setpoint.
func overshoots(setpoint, power float64) bool {
	return power*setpoint > 0 && math.Abs(power) > math.Abs(setpoint)+max(math.Abs(setpoint)/2, noise)
}

// settled returns the values once a meter has had time to show what the battery does.
func (c *checker) settled(ctx context.Context, s *session) (sdk.Sample, error) {
	before := s.polls
	err := s.eachPoll(ctx, c.timeout+polls*s.poll, func(power float64) (bool, error) {
		if overshoots(s.setpoint, power) {
			return true, misfit(s.setpoint, power)
		}
		return s.polls >= before+polls, nil
	})
	if errors.Is(err, errTimeUp) {
		err = errors.Join(errors.New("the device could not be polled while it held a setpoint"), s.pollErr)
	}
	return maps.Clone(s.values), err
}

// gridResponse finds a reversed sign even where load_power is missing, or is worked out from the other
// flows. It also finds a setpoint and a reading whose wrong scales agree with each other.
func gridResponse(a, b sdk.Sample) error {
	change := func(name string) float64 { return number(b[name]) - number(a[name]) }
	switch battery, grid := change("battery_power"), change("grid_power"); {
	case !(math.Abs(battery) > noise):
	case math.Abs(grid) > maxGridResponse*math.Abs(battery):
		return fmt.Errorf("battery_power changed by %s, but grid_power by %s; "+
			"the scale of grid_power is wrong, or that of both battery_power and the setpoint", watts(battery), watts(grid))
	case math.Abs(grid-battery) < math.Abs(battery)/2:
		return fmt.Errorf("battery_power changed by %s, and grid_power with it by %s, but discharge lowers the import; "+
			"grid_power is reversed, or both battery_power and the setpoint are", watts(battery), watts(grid))
	}
	return nil
}

// gridShare returns how much of the battery's move the meter shows, or NaN.
func gridShare(a, b sdk.Sample) float64 {
	return (number(a["grid_power"]) - number(b["grid_power"])) / (number(b["battery_power"]) - number(a["battery_power"]))
}

// gridScale takes the shares of two moves. A meter may rightly show none, as when
// throttled PV makes up for the battery. A tenth both times is a wrong scale.
func gridScale(first, second float64) error {
	if isTenth := func(share float64) bool { return share > 0.05 && share < 0.2 }; !isTenth(first) || !isTenth(second) {
		return nil
	}
	return errors.New("grid_power moved a tenth as far as battery_power, twice; " +
		"the scale of grid_power is wrong, or that of both battery_power and the setpoint")
}

// renewal holds the setpoint for longer than a device's watchdog runs.
func (c *checker) renewal(ctx context.Context) (string, error) {
	detail := fmt.Sprintf("held %s for %s", watts(c.Power), c.watchdog)
	if c.catalog.Caution != "" {
		detail += "; but " + c.catalog.Caution
	}
	return detail, c.whileFollowing(ctx, "release", func(s *session) error {
		start, astray := time.Now(), 0
		err := s.eachPoll(ctx, c.watchdog, func(power float64) (bool, error) {
			if overshoots(c.Power, power) && !c.near(power, c.ownPower()) {
				return true, misfit(c.Power, power)
			}
			if astray++; c.near(power, c.Power) {
				astray = 0
			}
			alarms, _ := s.values["alarms"].Names()
			if astray >= polls || astray > 0 && c.near(power, c.ownPower()) || slices.Contains(alarms, "setpoint_overwritten") {
				return true, fmt.Errorf("the device dropped the setpoint after %s; rearm its watchdog on Renew, or with a map's `renew`",
					time.Since(start).Round(time.Second))
			}
			return false, c.forbidden(s.values, c.Power)
		})
		if errors.Is(err, errTimeUp) {
			return s.stop()
		}
		return err
	})
}

// release lets go of the setpoint, as a rule does, once in each direction.
func (c *checker) release(ctx context.Context) (string, error) {
	return c.handedBack("when the rule ended"), c.whileFollowing(ctx, "release", func(s *session) error {
		letGo := func() error {
			s.letGo()
			return c.awaitOwnLogic(ctx, s, s.setpoint, "the rule ended")
		}
		if err := letGo(); err != nil {
			return err
		}
		// A device may have a register for each direction.
		if c.forbidden(s.values, -c.Power) == nil && !c.near(c.ownPower(), -c.Power) {
			if err := c.follow(ctx, s, -c.Power); err != nil {
				return err
			}
			if err := letGo(); err != nil {
				return err
			}
		}
		return s.stop()
	})
}

// lease lets the lease run out, as a hung engine does. The fallback is 0 W.
func (c *checker) lease(ctx context.Context) (string, error) {
	return "went to 0 W when the lease ended", c.whileFollowing(ctx, "idle", func(s *session) error {
		s.leased = false
		err := s.eachPoll(ctx, shortLease+c.promptly(s), func(power float64) (bool, error) { return c.near(power, 0), nil })
		if errors.Is(err, errTimeUp) {
			return fmt.Errorf("battery_power is still %s W, %s after the lease ended; the fallback idle holds 0 W", s.values["battery_power"], c.promptly(s))
		} else if err != nil {
			return err
		}
		defer c.handBack()
		return s.stop()
	})
}

// fallback leaves the plugin, as a killed engine does. The fallback is the device's own mode.
func (c *checker) fallback(ctx context.Context) (string, error) {
	return c.handedBack("when the engine was gone"), c.whileFollowing(ctx, "release", func(s *session) error {
		if err := s.abandon(); err != nil {
			return err
		}
		reader, _, err := c.open(ctx, c.Device, "")
		if err != nil {
			return err
		}
		defer reader.kill()
		return c.awaitOwnLogic(ctx, reader, c.Power, "the engine has gone")
	})
}

func (c *checker) handedBack(when string) string {
	if c.near(c.ownPower(), 0) {
		return "dropped the setpoint " + when + "; it is idle in its own mode, so holding 0 W would look the same"
	}
	return "released the device " + when
}

// promptly is how long a battery may take to leave a setpoint: about as long as it took
// to follow one. Any longer, and the device's watchdog would hide a plugin that does nothing.
func (c *checker) promptly(s *session) time.Duration {
	return (c.response*3/2 + 2*s.poll + c.grace).Round(100 * time.Millisecond)
}

// changedMode returns the name of a mode that is not as it was found, or "". A register
// map has no standard mode, so there it goes by a holding register with that word in its name.
func (c *checker) changedMode(now sdk.Sample) string {
	for _, p := range c.catalog.Points {
		isMode := p.Name == "mode" || p.Register != nil && p.Register.Table == "holding" && slices.Contains(strings.Split(p.Name, "_"), "mode")
		if before := c.ownLogic()[p.Name]; isMode && p.Poll == sdk.Fast && before.Known() && now[p.Name] != before {
			return p.Name
		}
	}
	return ""
}

func (c *checker) awaitOwnLogic(ctx context.Context, s *session, setpoint float64, after string) error {
	var fault error
	err := s.eachPoll(ctx, c.promptly(s), func(power float64) (bool, error) {
		switch mode := c.changedMode(s.values); {
		case c.near(power, setpoint):
			fault = fmt.Errorf("battery_power is still %g W, %s after %s", power, c.promptly(s), after)
		case c.near(power, 0) && !c.near(c.ownPower(), 0), power*setpoint > 0 && power*c.ownPower() <= 0 && !c.near(power, c.ownPower()):
			fault = fmt.Errorf("battery_power is %g W, %s after %s, but the device ran at %s in its own mode before; release it instead of holding 0 W",
				power, c.promptly(s), after, watts(c.ownPower()))
		case mode != "":
			fault = fmt.Errorf("%s is %s after %s, but it was found in %s; restore that", mode, s.values[mode], after, c.ownLogic()[mode])
		default:
			return true, nil
		}
		return false, nil
	})
	if errors.Is(err, errTimeUp) && fault != nil {
		return fault
	} else if errors.Is(err, errTimeUp) {
		return errors.Join(errors.New("battery_power could not be read after "+after), s.pollErr)
	}
	return err
}
