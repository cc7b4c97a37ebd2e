package pylontech_test

import (
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/internal/sim"
	simulated "example.com/ems/internal/sim/pylontech"
	"example.com/ems/plugins/pylontech"
	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
	"example.com/ems/sdk/modbus/modbustest"
)

// A scene is the driver on a simulated BMS, on RTU at 9600 baud.
type scene struct {
	*drivertest.Bench
	bms     *simulated.Device
	battery *sim.Battery
	hook    chan func(modbustest.Request) ([]uint16, error)
}

func (s *scene) Handle(r modbustest.Request) ([]uint16, error) {
	handle := <-s.hook
	s.hook <- handle
	return handle(r)
}

// intercept puts a function between the line and the BMS.
func (s *scene) intercept(handle func(modbustest.Request) ([]uint16, error)) {
	<-s.hook
	s.hook <- handle
}

func play(t *testing.T, options simulated.Options, test func(*testing.T, *scene)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s := &scene{hook: make(chan func(modbustest.Request) ([]uint16, error), 1)}
		s.battery = sim.New(sim.Config{Tick: time.Second}).AddBattery(simulated.Battery(max(options.Piles, 1), max(options.Modules, 4)))
		s.bms = simulated.New(s.battery, options)
		s.hook <- s.bms.Handle
		server := &modbustest.Server{Framing: modbustest.RTU, Baud: 9600, Units: map[int]modbustest.Handler{1: s}}
		t.Cleanup(func() { time.Sleep(time.Second) }) // lets a frame on the line end before the bubble does
		s.Bench = drivertest.Start(t, drivertest.Setup{
			Driver: pylontech.Driver{}, Config: sdk.Config{Link: "rtu:///dev/ttyUSB0", Dial: server.Dial, Location: time.UTC},
		})
		test(t, s)
	})
}

// maxGap runs work, and returns the longest time without a poll meanwhile.
func (s *scene) maxGap(work func()) time.Duration {
	gaps, last := make(chan time.Duration, 10_000), time.Now()
	s.intercept(func(r modbustest.Request) ([]uint16, error) {
		if r.Address == 0x1100 && r.Count == 79 {
			gaps <- time.Since(last)
			last = time.Now()
		}
		return s.bms.Handle(r)
	})
	work()
	_ = s.Poll() // it ends the last gap, whatever its result
	var longest time.Duration
	for len(gaps) > 0 {
		longest = max(longest, <-gaps)
	}
	return longest
}

// oneRequest is the longest that a request and its reply take at 9600 baud.
const oneRequest = 300 * time.Millisecond

func TestEveryPointOfALargeSystemIsReadWithoutDelayingPolls(t *testing.T) {
	play(t, simulated.Options{Piles: 3, Modules: 30, Neutral: true, Standby: true}, func(t *testing.T, s *scene) {
		var names []string
		for _, p := range s.Catalog.Points {
			if p.Poll != sdk.Never {
				names = append(names, p.Name)
			}
		}
		var sample sdk.Sample
		var err error
		gap := s.maxGap(func() { sample, err = s.Fetch(names...) })
		must(t, err)
		if gap > time.Second+oneRequest {
			t.Errorf("polls paused for %s", gap)
		}
		for name, v := range sample {
			if !v.Known() {
				t.Errorf("%s is unknown", name)
			}
		}
		for name, want := range map[string]string{
			"pile[3].module_serial_number[30]": "SIMPILE03MODULE30", "pile[2].module_serial_number[8]": "SIMPILE02MODULE08",
			"pile[3].cell_temp[450]": "25", "pile[4].soc": "unknown", "capacity": "319680",
		} {
			if got := sample[name].String(); got != want {
				t.Errorf("%s is %s, want %s", name, got, want)
			}
		}
	})
}

func TestAFrozenHeartbeatMakesTheDeviceStale(t *testing.T) {
	play(t, simulated.Options{}, func(t *testing.T, s *scene) {
		must(t, s.Poll())
		s.bms.SetFrozen(true)
		time.Sleep(4 * time.Second)
		wantError(t, s.Poll(), "heartbeat is stuck")
		s.bms.SetFrozen(false)
		s.Until("polls succeed", func() bool { return s.Poll() == nil })
	})
}

func TestAForceStackNeedsNoHeartbeatOrThresholds(t *testing.T) {
	play(t, simulated.Options{Force: true}, func(t *testing.T, s *scene) {
		time.Sleep(time.Minute)
		must(t, s.Poll())
		s.Expect(points{"brand": "Pylon", "soc": 50, "soe": nil, "pile[1].soc": 50, "threshold.cell_overvoltage": nil, "charge_allowed": true})
	})
}

func TestNewLimitsHoldAfterADropout(t *testing.T) {
	play(t, simulated.Options{}, func(t *testing.T, s *scene) {
		s.Await(points{"max_charge_current": 37})
		s.bms.SetSilent(true)
		time.Sleep(20 * time.Second)
		wantError(t, s.Poll(), "no reply")
		s.battery.SetLimits(5, 7)
		s.bms.Restart()
		s.bms.SetSilent(false)
		s.Await(points{"max_charge_current": 5, "max_discharge_current": 7})
	})
}

func TestAFlatSleepingBatteryIsBroughtBack(t *testing.T) {
	play(t, simulated.Options{}, func(t *testing.T, s *scene) {
		s.battery.SetSOC(1)
		s.battery.Protect(sim.Undervoltage)
		s.battery.SetAsleep(true)
		s.Await(points{"asleep": true, "force_charge": true, "charge_allowed": false})
		must(t, s.Call("charge_command"))
		s.Expect(points{"asleep": false, "charge_allowed": true, "discharge_allowed": false, "pile[1].charge_circuit_on": true})
	})
}

func TestARequestForAFullChargeEndsWhenTheBatteryIsFull(t *testing.T) {
	play(t, simulated.Options{}, func(_ *testing.T, s *scene) {
		s.battery.SetFullChargeRequest(true)
		s.Await(points{"full_charge_request": true, "force_charge": false})
		s.battery.SetSOC(100)
		s.Await(points{"full_charge_request": false})
	})
}

func TestRunEndsStandby(t *testing.T) {
	play(t, simulated.Options{Standby: true}, func(t *testing.T, s *scene) {
		wantError(t, s.Call("mask_link_fault"), "refused to mask its link fault (exception 0)")
		must(t, s.Call("run"))
		s.Expect(points{"operation": "run", "discharge_allowed": true})
		must(t, s.Call("mask_link_fault"))
	})
}

func TestTheClockFallsBackToSixteenRegisters(t *testing.T) {
	play(t, simulated.Options{LongClock: true}, func(t *testing.T, s *scene) {
		must(t, s.Set("clock", "2031-12-24 18:00:00"))
		if w := s.bms.Writes(); len(w) != 2 || len(w[0].Words) != 6 || len(w[1].Words) != 16 {
			t.Errorf("wrote %v", w)
		}
	})
}

func TestAnIgnoredThresholdIsAnError(t *testing.T) {
	play(t, simulated.Options{}, func(t *testing.T, s *scene) {
		s.bms.SetIgnoreWrites(true)
		wantError(t, s.Set("threshold.cell_overvoltage", 3.6), "reads back 3.65")
	})
}
