package guard

import (
	"fmt"
	"math"
	"time"

	"example.com/ems/engine/internal/estimate"
	"example.com/ems/sdk"
)

const (
	// A SOC may move by maxSOCJump points at once, as a BMS corrects it, and by maxSOCRate points an hour (4 C).
	maxSOCJump, maxSOCRate = 10, 400
	// jumpAlarmTime is how long the alarm for a jump stays, so that it is seen.
	jumpAlarmTime = 10 * time.Minute
	// drainPoints is how far a battery may sink at rest below min_soc. One that is found twice
	// as far below it must be charged within drainTime.
	drainPoints, drainTime = 3, 10 * time.Minute
	// maxPackSpread is how many points apart batteries in parallel may be, for spreadTime.
	maxPackSpread, spreadTime = 25, 10 * time.Second
	// stuckShare is the part of its capacity that may go into a battery, or out of it, before its SOC must change.
	stuckShare = 0.25
	// A battery that asks for a forced charge must get one within forcedTime.
	forcedTime = 10 * time.Minute
	// A battery that asks to be balanced must be able to charge within blockedTime, and be done within balanceTime at the top.
	blockedTime, balanceTime = 30 * time.Minute, 12 * time.Hour
)

// health watches for a battery that is in trouble while all its limits are kept.
type health struct {
	soc   estimate.Span // of its batteries, when last known
	socAt time.Time
	jump  string
	// jumpAt is when the SOC last jumped.
	jumpAt time.Time

	uncounted  float64 // Wh that have flowed since the SOC last changed
	unanswered estimate.Timer

	restingSOC float64 // when it came to rest at or below min_soc
	resting    bool
	flat       estimate.Timer
	apart      estimate.Timer
	blocked    estimate.Timer
	asked      estimate.Timer
	atTop      estimate.Timer
}

// watchSOC takes the lowest and the highest SOC of the batteries.
func (j *judgement) watchSOC(soc estimate.Span) {
	h, c := &j.health, j.clock
	for _, end := range [...][2]float64{{h.soc.Low, soc.Low}, {h.soc.High, soc.High}} {
		if !c.Ideal && math.Abs(end[1]-end[0]) > maxSOCJump+maxSOCRate*c.Since(h.socAt).Hours() {
			h.jump, h.jumpAt = fmt.Sprintf("the SOC jumped from %.0f to %.0f %%; check the BMS and its cells", end[0], end[1]), c.Now
		}
	}
	// A BMS may rest at either end for long, and a current sensor has an offset.
	if soc != h.soc || c.Ideal || soc.High >= 99 || soc.Low <= 1 {
		h.uncounted = 0
	} else if math.Abs(j.Drawn) > estimate.MaxOffset(j.Asset.Rating) && !c.Interrupted() {
		h.uncounted += j.Drawn * c.Elapsed.Hours()
	}
	if capacity, known := j.snap.Battery(j.Storage.Storage, "capacity").Number(); known && math.Abs(h.uncounted) > stuckShare*capacity {
		j.raise("soc_stuck", fmt.Sprintf("the SOC stays at %.0f %%, though a quarter of the capacity has flowed; check the BMS", soc.Low))
	}
	h.soc, h.socAt = soc, c.Now

	// A mode of the inverter's own may use the battery below min_soc.
	resting := soc.Low <= j.MinSOC && math.Abs(j.Asset.Power) < estimate.MaxOffset(j.Asset.Rating) && j.Asset.Setpoint == 0
	if !h.resting || soc.Low > h.restingSOC || h.jumpAt.Equal(c.Now) {
		h.restingSOC = soc.Low
	}
	h.resting = resting
	flat := h.flat.Held(c, resting && j.Asset.Dispatched && soc.Low <= j.MinSOC-2*drainPoints && !c.Ideal, drainTime)
	if flat || resting && soc.Low <= h.restingSOC-drainPoints {
		j.raise("soc_draining", fmt.Sprintf("the battery has sunk to %.0f %%, below min_soc, and nothing charges it", soc.Low))
	}
	if h.apart.Held(c, soc.Width() > maxPackSpread, spreadTime) {
		j.raise("packs_apart", fmt.Sprintf("batteries in parallel are at %.0f and %.0f %%; the fullest ends each charge, and the emptiest each discharge", soc.Low, soc.High))
	}
}

func (j *judgement) watchHealth() {
	h, c := &j.health, j.clock
	if c.Since(h.jumpAt) < jumpAlarmTime {
		j.raise("soc_jump", h.jump)
	}
	forced := !c.Ideal && j.snap.Battery(j.Storage.Storage, "force_charge") == sdk.BoolValue(true)
	if h.unanswered.Held(c, forced && j.Drawn > -estimate.Noise, forcedTime) {
		j.raise("charge_unanswered", "the battery asks for a forced charge, and has got none for 10 minutes")
	}
	asks := j.snap.Battery(j.Storage.Storage, "full_charge_request") == sdk.BoolValue(true)
	room, by := j.Envelope.Toward(directions[charge])
	blocked, atTop := h.blocked.Held(c, asks && room < j.Asset.Step, blockedTime), h.atTop.Held(c, asks && j.Full(), balanceTime)
	if asked := h.asked.Held(c, asks, 2*balanceTime); blocked {
		j.raise("balance_stalled", "the battery asks for a full charge, but cannot be charged: "+by)
	} else if atTop {
		j.raise("balance_stalled", "the battery has been full for 12 hours, and still asks for a full charge")
	} else if asked {
		j.raise("balance_stalled", "the battery has asked for a full charge for 24 hours")
	}
}

// nearEnd is how near to full or empty a BMS may close a direction without that being news, in points.
const nearEnd = 5

// Spent reports whether the battery is simply full, or empty, for power in a direction.
func (m *Memory) Spent(s Storage, direction float64) bool {
	if direction < 0 {
		return m.health.soc.High >= s.MaxSOC-nearEnd
	}
	return m.health.soc.Low <= s.MinSOC+nearEnd
}

// AboutToFill reports whether the battery's next point of SOC ends its charge.
func (m *Memory) AboutToFill(s Storage) bool { return m.health.soc.High >= s.MaxSOC-1 }

// Full reports whether the battery is so full that it may take less than its BMS allows.
func (m *Memory) Full() bool { return m.health.soc.High >= 99 }
