package alphaess

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/regmap"
)

const (
	// maxLag is more than the 15 s that a battery has been seen to take.
	maxLag = 20 * time.Second
	// pollsToJudge keeps one odd sample from deciding.
	pollsToJudge = 3
	// stepsToJudge keeps a calibration of the SOC, or its flicker, from deciding.
	stepsToJudge = 3

	// Memory holds the options under these keys once power, and then the SOC, has borne them out.
	confirmedKey = "sign_confirmed"
	provenKey    = "sign_proven"
)

var errReversed = errors.New("the SOC moves in the opposite direction to the measured power, so the converter is held at 0 W; " +
	"reverse `current_sign` and `power_sign`, and restart")

// trialPower is a tenth of each product's rating.
var trialPower = map[string]float64{
	"storion_t30": 3000, "storion_t50": 5000, "storion_t100": 10_000, "storion_t150": 15_000,
	"storion_tb250": 25_000, "storion_tb500": 50_000,
}

// A signCheck confirms by measured power the sign of the industrial power
// setting, which the manual does not give. Until then it keeps setpoints small.
//
// The sign of the battery's current is not given either, and two wrong signs
// agree with each other. So the grid meter can put off a confirmation, and the
// SOC, which is slow but has no sign to get wrong, has the last word.
type signCheck struct {
	registers *regmap.Device
	memory    *sdk.Memory
	claim     string // the options that a confirmation holds for

	currentReversed atomic.Bool
	opposed         atomic.Bool // power has run against a setpoint
	capped          atomic.Bool // the setpoint in force is smaller than was asked

	model     string
	direction float64   // of the setpoint: 1, -1, or 0 if it is too small to tell
	since     time.Time // when the setpoint took that direction
	left      time.Time // when it last left a direction
	fromRest  bool      // nothing flowed or was on its way then, so the first flow is the answer
	grid      sdk.Value // at that time
	flow      float64   // likewise
	judged    time.Time
	streak    float64 // polls in a row that agreed; negative for those that did not
	doubted   bool
	soc       socTrend
}

func newSignCheck(registers *regmap.Device, memory *sdk.Memory, o options) *signCheck {
	claim := fmt.Sprintf("v1 power=%g current=%g dc=%t", o.powerSign, o.currentSign, o.dcDispatch)
	return &signCheck{registers: registers, memory: memory, claim: claim}
}

func (s *signCheck) noted(key string) bool {
	kept, _ := s.memory.Get(key)
	return kept == s.claim
}

// restrain caps a setpoint until the sign is confirmed.
func (s *signCheck) restrain(ctx context.Context, watts float64) float64 {
	if watts != 0 && s.model == "" {
		if model, err := s.registers.Get(ctx, "system_model"); err == nil {
			s.model = model.String()
		}
	}
	capped := math.Abs(watts) > s.trial() && !s.noted(confirmedKey)
	if s.capped.Store(capped); capped {
		return math.Copysign(s.trial(), watts)
	}
	return watts
}

// trial takes an unknown product for the smallest.
func (s *signCheck) trial() float64 { return max(trialPower[s.model], trialPower["storion_t30"]) }

// rest notes that no setpoint is in force.
func (s *signCheck) rest() {
	s.capped.Store(false)
	s.leaveDirection()
}

func (s *signCheck) leaveDirection() {
	s.soc = socTrend{}
	if s.direction != 0 {
		s.direction, s.left = 0, time.Now()
	}
}

// judge compares a setpoint with the flow that a poll measured on the same side.
func (s *signCheck) judge(setpoint, flow float64, now conditions) {
	if now.disputed {
		s.leaveDirection()
		return
	}
	// Below this, a converter's own consumption can turn the direction.
	least := s.trial() / 3
	telling := max(least/2, math.Abs(setpoint)/4)
	if direction := directionOf(setpoint, least); direction != s.direction {
		s.leaveDirection()
		s.direction, s.since, s.streak, s.grid, s.flow, s.doubted = direction, time.Now(), 0, now.grid, flow, false
		s.fromRest = directionOf(flow, telling) == 0 && time.Since(s.left) >= maxLag
	}
	if s.direction == 0 || s.currentReversed.Load() || !now.at.After(s.judged) || !now.at.After(s.since) ||
		!s.fromRest && now.at.Sub(s.since) < maxLag {
		return
	}
	s.judged = now.at
	agreement := s.direction * directionOf(flow, telling)
	if agreement*s.streak <= 0 {
		s.streak = 0
	}
	s.streak += agreement
	steps := s.soc.follow(now, least)
	if steps >= stepsToJudge {
		s.memory.Set(provenKey, s.claim)
	}
	proven := s.noted(provenKey)
	switch {
	case steps <= -stepsToJudge && !proven:
		s.currentReversed.Store(true)
		s.memory.Delete(confirmedKey)
	case s.streak <= -pollsToJudge:
		s.opposed.Store(true)
		s.memory.Delete(confirmedKey)
	case s.streak >= pollsToJudge:
		// A doubt stands until the setpoint turns, so that a later change of load cannot lift it.
		s.doubted = s.doubted || math.Abs(flow-s.flow) >= telling && s.gridDisagrees(flow, now.grid)
		if proven || !s.doubted {
			s.opposed.Store(false)
			s.memory.Set(confirmedKey, s.claim)
		}
	}
}

// gridDisagrees reports whether import has moved the same way as the flow into
// the site. A change of load can cause that too, so it proves nothing.
func (s *signCheck) gridDisagrees(flow float64, grid sdk.Value) bool {
	before, wasKnown := s.grid.Number()
	after, known := grid.Number()
	return wasKnown && known && (after-before)*(flow-s.flow) > (flow-s.flow)*(flow-s.flow)/2
}

// A socTrend counts the steps of the SOC while measured power keeps one direction.
type socTrend struct {
	direction float64
	soc       sdk.Value
	steps     float64
}

// follow returns by how many steps the SOC has gone with measured power; negative if against it.
func (t *socTrend) follow(now conditions, least float64) float64 {
	watts, _ := now.battery.Number()
	before, wasKnown := t.soc.Number()
	after, known := now.soc.Number()
	if direction := directionOf(watts, least); direction != t.direction {
		t.direction, t.steps = direction, 0
	} else if wasKnown && known && after != before {
		t.steps += direction * math.Copysign(1, before-after)
	}
	t.soc = now.soc
	return t.steps
}

func directionOf(watts, threshold float64) float64 {
	if math.Abs(watts) < threshold {
		return 0
	}
	return math.Copysign(1, watts)
}
