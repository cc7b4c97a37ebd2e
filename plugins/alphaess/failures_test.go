package alphaess_test

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/internal/sim"
	simulated "example.com/ems/internal/sim/alphaess"
	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

func inBothSeries(t *testing.T, test func(*testing.T, site)) {
	t.Run("home", func(t *testing.T) { setup{}.run(t, test) })
	t.Run("industrial", func(t *testing.T) { setup{device: simulated.Options{Industrial: true}}.run(t, test) })
}

func TestAConstantSetpointIsOnlyRenewed(t *testing.T) {
	inBothSeries(t, func(t *testing.T, s site) {
		s.dispatch(-2000)
		before := s.device.WriteCount()
		time.Sleep(10 * time.Minute)
		renewals := s.device.Writes()[before:]
		if len(renewals) < 20 || len(renewals) > 30 {
			t.Errorf("%d writes in 10 minutes, want one in every 20 to 30 s", len(renewals))
		}
		if first := s.device.Writes()[0]; slices.ContainsFunc(renewals, func(w sim.Write) bool { return !slices.Equal(w.Words, first.Words) }) {
			t.Errorf("wrote %v, want only %v", renewals, first.Words)
		}
		s.Expect(points{"alarms": []string{}})
		s.reaches(-2000)
	})
}

func TestASetpointThatKeepsChangingRaisesNoAlarm(t *testing.T) {
	inBothSeries(t, func(_ *testing.T, s site) {
		for i := range 40 {
			s.dispatch(float64(1000 + 10*i))
		}
		s.Expect(points{"alarms": []string{}})
	})
}

func TestStoppingEndsAForcedCharge(t *testing.T) {
	inBothSeries(t, func(t *testing.T, s site) {
		s.dispatch(-3000)
		s.reaches(-3000)
		s.Stop()
		if setpoint := s.inverter.State().Setpoint; setpoint.Mode != sim.SelfConsumption {
			t.Errorf("the inverter holds %+v, want its own logic", setpoint)
		}
	})
}

func TestTheTimerEndsASetpointWhenTheCableIsPulled(t *testing.T) {
	inBothSeries(t, func(t *testing.T, s site) {
		s.dispatch(-3000)
		s.device.SetSilent(true)
		time.Sleep(time.Minute)
		if watts := s.battery.State().Power; watts != 0 {
			t.Errorf("the battery is at %g W a minute later", watts)
		}
		s.device.SetSilent(false)
		s.reaches(-3000)
	})
}

func TestASetpointLeftByADeadRunIsEnded(t *testing.T) {
	inBothSeries(t, func(t *testing.T, s site) {
		s.dispatch(-3000)
		s.Restart()
		time.Sleep(2 * time.Second)
		if setpoint := s.inverter.State().Setpoint; setpoint.Mode != sim.SelfConsumption {
			t.Errorf("the inverter holds %+v, want its own logic", setpoint)
		}
	})
}

func TestTheAppsSetpointIsLeftAloneAtStart(t *testing.T) {
	setup{}.run(t, func(t *testing.T, s site) {
		s.device.AppDispatch(-5000)
		time.Sleep(time.Second)
		s.Restart()
		time.Sleep(5 * time.Second)
		if written := s.device.Writes(); len(written) > 0 {
			t.Errorf("wrote %v", written)
		}
	})
}

func TestAForgottenSetpointIsSentAgain(t *testing.T) {
	inBothSeries(t, func(t *testing.T, s site) {
		s.dispatch(2000)
		time.Sleep(4 * time.Second)
		s.device.Restart()
		time.Sleep(5 * time.Second) // well before the next renewal
		if watts := s.battery.State().Power; watts != 2000 {
			t.Errorf("the battery is at %g W", watts)
		}
	})
}

func TestAnotherClientCausesNoWriteWar(t *testing.T) {
	setup{}.run(t, func(t *testing.T, s site) {
		s.dispatch(2000)
		time.Sleep(3 * time.Second)
		s.device.AppDispatch(-5000)
		s.Await(points{"alarms": []string{"setpoint_overwritten"}})
		s.reaches(2000)
		before := s.device.WriteCount()
		for range 300 {
			s.device.AppDispatch(-5000)
			time.Sleep(time.Second)
		}
		if n := s.device.WriteCount() - before; n > 30 {
			t.Errorf("%d writes against the other client's 300", n)
		}
		s.reaches(2000)
	})
}

func TestAnIgnoredWriteIsAnAlarm(t *testing.T) {
	inBothSeries(t, func(_ *testing.T, s site) {
		s.plant.SetLoad(8000) // its own logic runs against the setpoint, which must not pass for a wrong sign
		s.device.SetIgnoreWrites(true)
		s.dispatch(-5000)
		time.Sleep(time.Minute)
		s.Expect(points{"alarms": []string{"write_not_applied"}})
		s.device.SetIgnoreWrites(false)
		s.reaches(-5000)
		s.Await(points{"alarms": []string{}})
	})
}

func TestAnIgnoredStopOfTheOlderBlockIsAnError(t *testing.T) {
	setup{options: options{"dispatch_block": "legacy"}}.run(t, func(t *testing.T, s site) {
		s.dispatch(2000)
		s.device.SetIgnoreWrites(true)
		if err := s.Hold(nil); err == nil || !strings.Contains(err.Error(), "still shows 1") {
			t.Errorf("the release gave %v", err)
		}
		s.device.SetIgnoreWrites(false)
		s.reaches(0)
	})
}

func TestFrozenValuesFailThePoll(t *testing.T) {
	inBothSeries(t, func(t *testing.T, s site) {
		time.Sleep(30 * time.Second)
		if err := s.Poll(); err != nil {
			t.Fatalf("a quiet site passed for frozen: %v", err)
		}
		s.device.SetFrozen(true)
		time.Sleep(10 * time.Second)
		if err := s.Poll(); err == nil || !strings.Contains(err.Error(), "are frozen") {
			t.Errorf("the poll gave %v", err)
		}
		s.device.SetFrozen(false)
		s.Until("a good poll", func() bool { return s.Poll() == nil })
	})
}

func TestALostMeterIsUnknown(t *testing.T) {
	inBothSeries(t, func(_ *testing.T, s site) {
		s.device.SetMeterLost(true)
		s.Await(points{"grid_power": nil, "soc": 50, "alarms": []string{"grid_meter_lost"}})
		s.device.SetMeterLost(false)
		s.Await(points{"grid_power": 0})
	})
}

func TestOffGridWithdrawsTheSetpoint(t *testing.T) {
	inBothSeries(t, func(t *testing.T, s site) {
		s.dispatch(-2000)
		s.plant.SetOutage(true)
		s.Until("its own logic", func() bool { return s.inverter.State().Setpoint.Mode == sim.SelfConsumption })
		before := s.device.WriteCount()
		time.Sleep(time.Minute)
		if n := s.device.WriteCount() - before; n > 0 {
			t.Errorf("%d writes off grid", n)
		}
		s.plant.SetOutage(false)
		s.reaches(-2000)
	})
}

// On a serial link a poll takes longer than 5 s.
func TestASlowPollLetsNoStopOntoAnIsland(t *testing.T) {
	for _, industrial := range []bool{false, true} {
		device := simulated.Options{Industrial: industrial, Framing: modbustest.RTU, ReplyDelay: 290 * time.Millisecond}
		setup{link: "rtutcp://192.0.2.10:502", device: device}.run(t, func(t *testing.T, s site) {
			defer time.Sleep(time.Second) // lets the last reply end
			defer s.Stop()
			s.dispatch(-2000)
			s.plant.SetOutage(true)
			time.Sleep(30 * time.Second)
			before := s.device.WriteCount()
			for i := range 8 {
				_ = s.HoldForSafety(points{"dispatch_power": i % 2}) // it is refused
				time.Sleep(1700 * time.Millisecond)
			}
			if n := s.device.WriteCount() - before; n > 0 {
				t.Errorf("industrial %v: %d writes off grid", industrial, n)
			}
		})
	}
}

func TestASlowlyFreedConnection(t *testing.T) {
	setup{device: simulated.Options{FreeAfter: 15 * time.Second}}.run(t, func(t *testing.T, s site) {
		s.Restart()
		if s.Poll() == nil {
			t.Fatal("the connection was free at once")
		}
		s.Await(points{"soc": 50})
	})
}

func TestARefusedBlockIsUnknownAndRarelyAskedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		refused, device := make(chan struct{}, 1000), home
		device.Behave = func(bank *modbustest.Bank, r modbustest.Request) ([]uint16, error) {
			if r.Address <= 0x00A1 && r.Address+uint16(r.Count) > 0x00A1 {
				refused <- struct{}{}
				return nil, modbus.IllegalAddress
			}
			return bank.Handle(r)
		}
		b, _ := device.Start(t)
		time.Sleep(100 * time.Second)
		b.Expect(points{"pv_power": nil, "load_power": nil, "grid_power": -366, "soc": 73.6})
		if len(refused) > 4 {
			t.Errorf("asked %d times in 100 polls", len(refused))
		}
	})
}

func TestARefusedBatteryIsNotCalledHealthy(t *testing.T) {
	device := home
	device.Behave = func(bank *modbustest.Bank, r modbustest.Request) ([]uint16, error) {
		if r.Address>>8 == 1 {
			return nil, modbus.IllegalAddress
		}
		return bank.Handle(r)
	}
	device.Run(t, test{Name: "home", Want: points{"fault": nil, "charge_allowed": nil, "max_charge_power": nil, "grid_power": -366}})
}

func TestOldFirmware(t *testing.T) {
	setup{device: simulated.Options{OldFirmware: true}, options: options{"dispatch_block": "legacy"}}.run(t, func(t *testing.T, s site) {
		s.device.Pin(0x0100, 2000)
		s.device.Pin(0x0111, 250, 100)
		s.Expect(points{"max_charge_power": 5000, "max_discharge_power": 2000, "serial_number": "AL2002020120001", "pv_energy": nil})
		if err := s.Set("clock", "2030-01-02 03:04:05"); err != nil || s.writesTo(0x0703) != 1 {
			t.Errorf("setting the clock: %v, after %v", err, s.device.Writes())
		}
		s.dispatch(1500)
		s.reaches(1500)
		s.device.SetMeterLost(true)
		s.Await(points{"alarms": []string{"grid_meter_lost"}})
	})
}

func TestClockDrift(t *testing.T) {
	setup{}.run(t, func(t *testing.T, s site) {
		for clock, want := range map[string]float64{"2000-01-01 02:00:00": 7200, "now": 0} {
			start := time.Since(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)).Seconds()
			if want != 0 {
				want -= start
			}
			err := s.Set("clock", clock)
			sample, _ := s.Fetch("clock_drift")
			if got, known := sample["clock_drift"].Number(); err != nil || !known || got < want-3 || got > want+3 {
				t.Errorf("after setting %s the drift is %s, want %g (%v)", clock, sample["clock_drift"], want, err)
			}
		}
	})
}

func TestFlashHasABudgetAndDispatchHasNone(t *testing.T) {
	setup{budget: 2}.run(t, func(t *testing.T, s site) {
		for soc := range 4 {
			if err := s.Set("ups_reserve_soc", 20+soc); (err != nil) != (soc >= 2) {
				t.Errorf("write %d: %v", soc+1, err)
			}
			s.dispatch(float64(1000 + soc))
			s.Restart()
		}
		if n := s.writesTo(0x0850); n != 2 {
			t.Errorf("%d writes reached the flash", n)
		}
	})
}

func TestAReleaseIsNotHeldBackByTheBudget(t *testing.T) {
	setup{budget: 1, device: simulated.Options{Industrial: true}}.run(t, func(t *testing.T, s site) {
		s.dispatch(2000)
		if err := s.Hold(nil); err != nil || !slices.Equal(s.device.Registers(0x40B3, 2), []uint16{0, 30}) {
			t.Errorf("the release left %v: %v", s.device.Registers(0x40B3, 2), err)
		}
	})
}

func TestAPollAndASetpointFitASerialLine(t *testing.T) {
	for _, series := range []string{"home", "industrial"} {
		synctest.Test(t, func(t *testing.T) {
			device := map[string]drivertest.Modbus{"home": home, "industrial": industrial}[series]
			device.Config = sdk.Config{Link: "rtu:///dev/ttyUSB0", Options: device.Config.Options}
			asked, polled := make(chan time.Time, 1000), make(chan time.Time, 1000)
			device.Behave = func(bank *modbustest.Bank, r modbustest.Request) ([]uint16, error) {
				asked <- time.Now()
				if status := map[string]int{"home": 0x0103, "industrial": 0x540D}[series]; int(r.Address) <= status && int(r.Address)+r.Count > status {
					polled <- time.Now()
				}
				time.Sleep(290 * time.Millisecond) // section 2.2 allows 300 ms
				return bank.Handle(r)
			}
			b, _ := device.Start(t)
			defer time.Sleep(time.Second) // lets the last reply end
			defer b.Stop()
			for i := range 20 {
				if err := b.Hold(points{"dispatch_power": 1000 + i}); err != nil {
					t.Fatal(err)
				}
			}
			// A value is stale three periods after its poll began, so two polls must fit in that.
			for first, second := <-polled, <-polled; len(polled) > 0; {
				third := <-polled
				if third.Sub(first) > 3*b.Catalog.MinPoll {
					t.Errorf("%s: two polls of %s took %s", series, b.Catalog.MinPoll, third.Sub(first))
				}
				first, second = second, third
			}
			b.Expect(points{"alarms": []string{}})
			if poll := b.Catalog.MinPoll; poll > 6*time.Second {
				t.Errorf("%s: a poll takes %s", series, poll)
			}
			for last := <-asked; len(asked) > 0; {
				at := <-asked
				if at.Sub(last) < 300*time.Millisecond {
					t.Errorf("%s: two requests %s apart", series, at.Sub(last))
				}
				last = at
			}
		})
	}
}

func TestNoPVAndNoFaultCostNoFurtherRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, bank := drivertest.Modbus{Driver: home.Driver, Config: sdk.Config{Link: "rtu:///dev/ttyUSB0"}}.Start(t)
		time.Sleep(30 * time.Second)
		b.Stop()
		if slices.ContainsFunc(bank.Requests(), func(r modbustest.Request) bool { return r.Address == 0x08D4 && r.Count == 1 }) {
			t.Error("the fault word was taken for a repeat of the PV meter's reply")
		}
	})
}
