package sunspec

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/dispatch"
)

const (
	// limitKey is where Memory notes that a limit of ours may stand.
	limitKey = "limited"
	// An inverter that stays this share of its rating above the limit, for followWithin, does not follow it.
	followMargin = 0.05
	followWithin = 30 * time.Second
	// switchAfter is when an inverter that may need it has its limit switched off and on.
	switchAfter = 10 * time.Second
)

// A limitModel names the fields by which a model limits the power.
type limitModel struct {
	id                     int
	of                     func(*reading) *block
	percent, enable, timer string
	// Model 704 says what applies once the timer ends. Model 123 lifts the limit.
	thenPercent, thenEnable string
}

var limitModels = []limitModel{
	{123, func(r *reading) *block { return r.controls }, "WMaxLimPct", "WMaxLim_Ena", "WMaxLimPct_RvrtTms", "", ""},
	{704, func(r *reading) *block { return r.acControls }, "WMaxLimPct", "WMaxLimPctEna", "WMaxLimPctRvrtTms", "WMaxLimPctRvrt", "WMaxLimPctEnaRvrt"},
}

// hasTimer reports whether the device can end a limit by itself.
func (m *limitModel) hasTimer(b *block) bool { return known(b.get(m.timer)) }

// revertsToLimit reports whether the device takes a limit for the time after its timer.
func (m *limitModel) revertsToLimit(b *block) bool {
	return m.thenPercent != "" && m.hasTimer(b) && known(b.get(m.thenEnable)) && known(b.get(m.thenPercent))
}

// limitModelOf prefers the model that can do the most once the controller is gone.
// A limit that stands must be ended in its own model, though.
func limitModelOf(v *view, memory *sdk.Memory) (best *limitModel) {
	bestRank := -1.0
	for i, m := range limitModels {
		b := m.of(v.reading)
		if _, inUse := memory.Get(scaleKey(m.id)); inUse && v.lists(m.id) {
			return &limitModels[i]
		}
		if !known(fullScale(b, m.percent)) {
			continue
		}
		if rank := onIf(m.hasTimer(b)) + onIf(m.revertsToLimit(b)); rank > bestRank {
			best, bestRank = &limitModels[i], rank
		}
	}
	return best
}

// A limiter holds production_limit.
type limiter struct {
	registerSet
	model   *limitModel
	options options
	maker   maker

	percent, enable, timer, thenPercent, thenEnable *register
	// switchedAt is the raw percentage at which the limit was last switched on.
	switchedAt float64
	seconds    float64 // last given to the timer

	mu          sync.Mutex // guards what Read uses
	watts       float64    // the limit in force; +Inf without one
	lifts       bool       // the device's timer would raise it
	aboveSince  time.Time
	needsSwitch bool // the inverter has ignored a new percentage
}

func newLimiter(d *device, v *view) (*limiter, error) {
	m := limitModelOf(v, d.memory)
	if m == nil {
		return nil, errors.New("the inverter offers no power limit in SunSpec model 123 or 704; allow Modbus control in its settings")
	} else if !known(fullScale(m.of(v.reading), m.percent)) {
		return nil, fmt.Errorf("SunSpec model %d cannot be read at the moment, and it may still hold a limit that ems has set", m.id)
	}
	b, renew := m.of(v.reading), cmp.Or(d.options.revertAfter, time.Minute)/renewals
	l := &limiter{
		model: m, options: d.options, maker: v.maker, watts: math.Inf(1), switchedAt: unknown,
		percent: newRegister(b, m.percent, renew), enable: newRegister(b, m.enable, renew), timer: newRegister(b, m.timer, renew),
	}
	l.percent.Volatile = v.maker.limitUnreadable
	l.percent.Percent = func(words []uint16) float64 { return 100 * decode(l.percent.field.kind, words) / l.full }
	if v.maker.staysEnabled {
		l.enable.Renew, l.enable.Flash = 0, true
	}
	registers := []*register{l.percent, l.enable, l.timer}
	if m.thenPercent != "" {
		l.thenPercent, l.thenEnable = newRegister(b, m.thenPercent, renew), newRegister(b, m.thenEnable, renew)
		registers = append(registers, l.thenPercent, l.thenEnable)
	}
	if v.maker.storesSettings {
		for _, r := range registers[2:] {
			r.Renew, r.OnChange = 0, true
		}
	}
	l.registerSet = newRegisterSet(d, b, m.percent, dispatch.Config{Key: limitKey, Release: l.releaseSteps}, registers...)
	return l, nil
}

func (l *limiter) look(ctx context.Context, v *view) error {
	err := l.observe(ctx, v, l.model.of(v.reading))
	if err == nil && l.unread == nil {
		l.dispatcher.Adopt(ctx, &l.percent.Register, l.installers)
	}
	return err
}

// installers returns the registers of a limit that someone else has enabled for good.
func (l *limiter) installers(shown func(*dispatch.Register) []uint16) []dispatch.Step {
	number := func(r *register) float64 { return decode(r.field.kind, shown(&r.Register)) }
	percent, timer := number(l.percent), number(l.timer)
	switch {
	case !(percent > 0 && percent < l.full) || number(l.enable) != 1:
		return nil
	case timer > 0 && timer != l.seconds:
		return nil // another controller's
	case l.notedScale() > 0 && l.notedScale() != l.full:
		return nil // ours, at a new scale factor
	case l.model.revertsToLimit(l.block) && percent == number(l.thenPercent) && timer > 0:
		return nil // our fallback, after the timer
	}
	steps := []dispatch.Step{l.percent.to(percent), l.enable.to(1)}
	if known(timer) {
		steps = append(steps, l.timer.to(0))
	}
	return steps
}

// standing returns the raw percentage of a limit that was found enabled for good, or else 100 %.
// One with a timer is a controller's, perhaps a dead one's. One of 0 is never brought back.
func (l *limiter) standing() float64 {
	if percent := l.foundPercent(); l.foundLimit() && percent > 0 && percent < l.full {
		return percent
	}
	return l.full
}

func (l *limiter) foundPercent() float64 { return l.rescaled(l.percent, l.foundNumber(l.percent)) }

func (l *limiter) foundLimit() bool {
	return l.foundNumber(l.enable) == 1 && !(l.foundNumber(l.timer) > 0)
}

func (l *limiter) hold(ctx context.Context, cmd sdk.Command, v *view) error {
	b, rated := l.block, v.rated(l.options)
	_, held := l.memory.Get(limitKey)
	switch {
	case l.unread != nil && cmd.Value != sdk.NumberValue(0):
		return l.unread
	case !known(rated):
		return errors.New("the inverter gives no rating in SunSpec model 120, 121 or 702; set rated_power")
	case !known(fullScale(b, l.model.percent)):
		return errors.New("the inverter no longer gives the scale factor of its limit")
	case !held && l.foundLimit() && l.foundNumber(l.percent) == 0 && !l.maker.limitUnreadable && !(v.acPower() > duskPower(rated)):
		return errors.New("something else has stopped the inverter with a limit of 0 %, which is left in force")
	}
	ceiling := min(l.standing(), share(cmp.Or(l.options.installerLimit, rated), rated, l.full))
	percentOf := func(v sdk.Value) float64 {
		if watts, given := v.Number(); given {
			return min(share(max(watts, 0), rated, l.full), ceiling)
		}
		return ceiling
	}
	percent, fallback := percentOf(cmd.Value), percentOf(l.options.fallback)
	// Full power stays enabled only where a timer can then bring the fallback.
	guarded := fallback < ceiling && l.model.revertsToLimit(b) && !l.maker.replacesInstallers
	if percent == ceiling && !l.maker.staysEnabled && !guarded {
		return l.release(ctx, cmd)
	}

	seconds := l.options.revertAfter.Seconds()
	// No timer may raise a limit to the fallback, or lift it past the fallback.
	if l.options.fallback.Known() && percent <= fallback || !l.model.hasTimer(b) || !l.model.revertsToLimit(b) && fallback < ceiling {
		seconds = 0
	}
	var steps []dispatch.Step
	if l.model.hasTimer(b) {
		steps = append(steps, l.timer.to(seconds))
	}
	if l.model.revertsToLimit(b) {
		steps = append(steps, l.thenEnable.to(onIf(fallback < l.full)), l.thenPercent.to(fallback))
	}
	steps = append(steps, l.percent.to(percent))
	if !l.maker.staysEnabled || known(b.get(l.model.enable)) {
		steps = append(steps, l.enable.to(1))
	}
	l.seconds = seconds
	l.noteScale(l.percent)
	if err := l.switchOff(ctx, cmd, percent); err != nil {
		return err
	}
	l.expect(percent/l.full*rated, seconds > 0 && fallback > percent)
	return l.dispatcher.Hold(ctx, cmd, dispatch.Setpoint{Steps: steps, Island: true})
}

// switchOff comes before each new percentage, once an inverter has shown that it
// takes one only as the limit is switched on. The limit is then off for three requests.
func (l *limiter) switchOff(ctx context.Context, cmd sdk.Command, percent float64) error {
	l.mu.Lock()
	needed := l.needsSwitch
	l.mu.Unlock()
	if decode(l.enable.field.kind, l.dispatcher.Holds(&l.enable.Register)) == 0 {
		l.switchedAt = percent
	}
	if !needed || percent == l.switchedAt {
		return nil
	}
	err := l.dispatcher.Hold(ctx, cmd, dispatch.Setpoint{Steps: []dispatch.Step{l.enable.to(0)}, Island: true})
	if err == nil {
		l.switchedAt = percent
	}
	return err
}

func onIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

func (l *limiter) release(ctx context.Context, _ sdk.Command) error {
	if _, held := l.memory.Get(limitKey); held && l.unread != nil {
		return l.unread
	}
	l.expect(math.Inf(1), false)
	return l.handBack(ctx)
}

func (l *limiter) releaseSteps() []dispatch.Step { return append(l.endSteps(), l.revertSteps()...) }

// revertSteps bring back what was to follow the timer, unless that would stop production.
// Ours stay if the limit could not be ended, since the timer then still needs them.
func (l *limiter) revertSteps() []dispatch.Step {
	if l.thenPercent == nil || !l.model.revertsToLimit(l.block) {
		return nil
	}
	percent, enable := l.rescaled(l.thenPercent, l.foundNumber(l.thenPercent)), l.foundNumber(l.thenEnable)
	if !(percent > 0) || !known(enable) {
		percent, enable = l.full, 0
	}
	steps := []dispatch.Step{l.thenPercent.to(percent), l.thenEnable.to(enable)}
	steps[0].Dependent, steps[1].Dependent = true, true
	return steps
}

func (l *limiter) endSteps() []dispatch.Step {
	var timer []dispatch.Step
	if seconds := l.foundNumber(l.timer); known(seconds) {
		timer = append(timer, l.timer.to(seconds))
	}
	percent := l.percent.to(l.standing())
	switch {
	case l.maker.staysEnabled:
		return append(timer, percent)
	case l.standing() < l.full:
		// The timer is stopped first, so that it does not end the limit that comes back.
		return append(timer, percent, l.enable.to(1))
	}
	// A limit that is off keeps its percentage, unless that would stop production once it is switched on.
	if found := l.foundPercent(); l.foundNumber(l.enable) == 0 && found > 0 && found < l.full {
		percent = l.percent.to(found)
		percent.Dependent = true
	}
	off := l.enable.to(0)
	off.Confirm = true
	for i := range timer {
		timer[i].Dependent = true // it is the last way to end a limit that could not be switched off
	}
	return append([]dispatch.Step{off, percent}, timer...)
}

func (l *limiter) expect(watts float64, lifts bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.watts, l.lifts = watts, lifts
}

// hidesSun reports whether a low power may be the work of the limit, and would
// rise once the link is lost. held is false without a limit.
func (l *limiter) hidesSun(watts float64) (hides, held bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lifts && max(watts, 0) >= l.watts/2, !math.IsInf(l.watts, 1)
}

// alarms goes by the power too, since a device may store a limit and ignore it.
func (l *limiter) alarms(r *reading) []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	if above := r.acPower() > l.watts+followMargin*r.rated(l.options); !above {
		l.aboveSince = time.Time{}
		return l.dispatcher.Alarms()
	}
	if l.aboveSince.IsZero() {
		l.aboveSince = r.at
	}
	above := r.at.Sub(l.aboveSince)
	if l.needsSwitch = l.needsSwitch || l.maker.mayNeedSwitch && above >= switchAfter; above >= followWithin {
		return append(l.dispatcher.Alarms(), "limit_not_followed")
	}
	return l.dispatcher.Alarms()
}
