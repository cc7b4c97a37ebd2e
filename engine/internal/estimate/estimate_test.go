package estimate

import (
	"math"
	"testing"
	"time"

	"example.com/ems/sdk"
)

const kW = 1000.0

// A loop is one prompt asset of 100 kW that covers a load, by a meter that is some seconds late.
type loop struct {
	clock   Clock
	asset   Asset
	netLoad *NetLoad
	site    Site

	meter func(grid, load float64) float64
	late  int
	shown []float64
	power float64
}

func (l *loop) run(seconds int, load float64) (highest float64) {
	for range seconds {
		l.clock = l.clock.Advance(time.Unix(int64(1000+len(l.shown)), 0), time.Second, false)
		if l.shown = append(l.shown, load-l.power); l.meter != nil {
			l.shown[len(l.shown)-1] = l.meter(load-l.power, load)
		}
		l.asset.Observe(l.clock, Observation{Reachable: true, HeardAt: l.clock.Now, Own: sdk.NumberValue(l.power), Step: 1, Rating: 100 * kW}, l.netLoad.MeterView())
		reading := sdk.NumberValue(l.shown[max(len(l.shown)-1-l.late, 0)])
		l.site, l.netLoad = l.netLoad.Update(l.clock, reading, []*Asset{&l.asset}, Others{PV: math.NaN(), Room: math.Inf(1)})
		if l.power = 0; l.site.Metered {
			l.power = min(max(l.site.NetLoad-math.Copysign(l.site.Probe, l.site.NetLoad), -100*kW), 100*kW)
		}
		l.asset.Record(l.clock, true, true, l.power)
		highest = max(highest, l.power)
	}
	return highest
}

func TestALateMeterIsWaitedForAndNamed(t *testing.T) {
	for _, late := range []int{0, 3, 10} {
		l := &loop{late: late}
		l.run(60, 10*kW)
		if highest := l.run(60, 50*kW); highest > 50*kW || l.power < 50*kW-1 {
			t.Errorf("%d s late: up to %v W, and then %v W", late, highest, l.power)
		}
		if named := l.site.MeterLate > 0; named != (late == 10) {
			t.Errorf("%d s late: called %v late", late, l.site.MeterLate)
		}
	}
}

func TestAMeterThatDoesNotShowTheAssetIsNotUsed(t *testing.T) {
	var flicker float64
	for name, test := range map[string]struct {
		meter    func(grid, load float64) float64
		reversed bool
	}{
		"frozen":    {meter: func(_, _ float64) float64 { return 20 * kW }},
		"blind":     {meter: func(_, load float64) float64 { flicker = 50 - flicker; return load + flicker }},
		"backwards": {meter: func(grid, _ float64) float64 { return -grid }, reversed: true},
	} {
		l := &loop{meter: test.meter}
		if highest := l.run(240, 20*kW); highest > 21*kW || !l.site.MeterStuck || l.site.MeterReversed != test.reversed || l.power != 0 {
			t.Errorf("%s: up to %v W, and then %v W; %+v", name, highest, l.power, l.site)
		}
	}
}

// An inverter that hears its BMS stops before the battery's reading, or the engine, has caught up.
func TestAnInverterThatStopsByItselfIsNotStuck(t *testing.T) {
	var c Clock
	var a Asset
	for second := range 120 {
		own, battery, setpoint := -20*kW, -20*kW, -20*kW
		if second >= 60 {
			own, setpoint = 0, 0
		}
		if second > 60 {
			battery = 0
		}
		c = c.Advance(time.Unix(int64(1000+second), 0), time.Second, false)
		a.Observe(c, Observation{Reachable: true, HeardAt: c.Now, Own: sdk.NumberValue(own), Second: sdk.NumberValue(battery), Step: 1, Rating: 100 * kW}, MeterView{})
		if a.Record(c, true, true, setpoint); a.Stuck {
			t.Fatalf("it is called stuck after %d s", second)
		}
	}
}

func TestOneWildReadingMovesNothing(t *testing.T) {
	l := new(loop)
	l.run(60, 20*kW)
	if highest := max(l.run(1, 1310*kW), l.run(10, 20*kW)); highest != 20*kW {
		t.Errorf("up to %v W", highest)
	}
}

func TestAnAssetOutOfReachRunsOn(t *testing.T) {
	l := new(loop)
	l.run(60, 20*kW)
	l.asset.Record(l.clock, true, false, 0)
	l.asset.Observe(l.clock.Advance(l.clock.Now.Add(time.Second), time.Second, false), Observation{Step: 1, Rating: 100 * kW}, MeterView{})
	if l.asset.Power != 20*kW || l.asset.Measured {
		t.Errorf("it counts as %v W", l.asset.Power)
	}
}
