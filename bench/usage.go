package main

import (
	"errors"
	"time"

	"github.com/prometheus/procfs"
)

// A family is a process and its children, which are counted together.
type family []procfs.Proc

func familyOf(pid int) (members family, err error) {
	all, err := procfs.AllProcs()
	for _, p := range all {
		if stat, err := p.Stat(); err == nil && (p.PID == pid || stat.PPID == pid) {
			members = append(members, p)
		}
	}
	return members, err
}

// work returns the time on a processor so far, to the nanosecond, and how often a thread has slept.
func (f family) work() (cpu time.Duration, wakeUps uint64, err error) {
	for _, p := range f {
		threads, err := procfs.AllThreads(p.PID)
		if err != nil {
			return 0, 0, err
		}
		for _, thread := range threads {
			scheduled, schedErr := thread.Schedstat()
			status, statusErr := thread.NewStatus()
			if err := errors.Join(schedErr, statusErr); err != nil {
				return 0, 0, err
			}
			cpu += time.Duration(scheduled.RunningNanoseconds)
			wakeUps += status.VoluntaryCtxtSwitches
		}
	}
	return cpu, wakeUps, nil
}

// memory returns the proportional set size in MiB, and the part of it that no file backs.
func (f family) memory() (pss, anonymous float64, err error) {
	for _, p := range f {
		rollup, err := p.ProcSMapsRollup()
		if err != nil {
			return 0, 0, err
		}
		pss += float64(rollup.Pss) / (1 << 20)
		anonymous += float64(rollup.Anonymous) / (1 << 20)
	}
	return pss, anonymous, nil
}
