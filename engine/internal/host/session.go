package host

import (
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"example.com/ems/sdk/client"
)

const (
	// A plugin reports at least every 1.5 s. After maxSilence it is frozen,
	// unless it is heard within secondLook: it may be the engine that was stopped.
	maxSilence = 3 * time.Second
	secondLook = 500 * time.Millisecond
	// stopTime is a little longer than a plugin tries its fallbacks for.
	stopTime = 10 * time.Second

	// maxUntaken is how many values of one plugin wait for Take before it is no longer read.
	maxUntaken = 50_000
	// A plugin that sends reports faster than reportTime for a whole burst is slowed to that.
	reportTime  = time.Millisecond
	reportBurst = 2000
)

// A session is one run of a plugin with its devices open.
type session struct {
	*supervisor
	plugin *client.Plugin

	watchdog *time.Timer
	doubted  atomic.Bool
	killedAs atomic.Pointer[error]
}

func (s *session) run() error {
	s.watchdog = time.AfterFunc(time.Hour, s.doubt)
	s.heard()
	defer s.watchdog.Stop()
	ended, sent := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(sent)
		s.send(ended)
	}()
	go s.boundStop(ended)
	err := s.receive()
	s.watchdog.Stop()
	close(ended)
	exit := s.plugin.Close()
	<-sent
	switch killed := s.killedAs.Load(); {
	case killed != nil:
		return *killed
	case errors.Is(err, io.EOF) && s.closing.Err() != nil:
		return nil
	case exit != nil:
		return exit
	}
	return fmt.Errorf("it exited unexpectedly (%w)", err)
}

func (s *session) kill(reason error) {
	s.killedAs.CompareAndSwap(nil, &reason)
	s.plugin.Kill()
}

func (s *session) heard() {
	s.doubted.Store(false)
	s.watchdog.Reset(maxSilence)
}

func (s *session) doubt() {
	if s.doubted.Swap(true) {
		s.kill(fmt.Errorf("it was silent for %s, and was killed", maxSilence+secondLook))
	} else {
		s.watchdog.Reset(secondLook)
	}
}

func (s *session) boundStop(ended <-chan struct{}) {
	select {
	case <-s.closing.Done():
	case <-ended:
		return
	}
	select {
	case <-time.After(stopTime):
		s.kill(fmt.Errorf("it did not stop within %s, and was killed", stopTime))
	case <-ended:
	}
}

// send is all that waits for a plugin that does not read. If it fails, so does receive.
func (s *session) send(ended <-chan struct{}) {
	if s.tell(true) != nil {
		return
	}
	s.setState(s.plugin, nil)
	for {
		select {
		case <-s.due:
			if s.tell(false) != nil {
				return
			}
		case <-s.closing.Done():
			_ = s.tell(false) // a fallback may just have changed
			s.plugin.Stop()
			return
		case <-ended:
			return
		}
	}
}

func (s *session) tell(fresh bool) error {
	request := s.request(fresh)
	if err := s.plugin.Send(request); err != nil || len(request.Open) == 0 {
		return err
	}
	s.host.mu.Lock()
	defer s.host.mu.Unlock()
	for _, d := range s.devices {
		d.openSent = d.opened
	}
	s.announce()
	return nil
}

func (s *session) receive() error {
	h := s.host
	var paced time.Time // when the reports so far would have ended at the pace allowed
	for first := true; ; first = false {
		updates, err := s.plugin.Receive()
		if err != nil {
			return err
		}
		s.heard()
		if first {
			signal(s.due) // only now is it known whether the plugin is adjustable
		}
		if len(updates) > 0 && s.closing.Err() == nil {
			h.mu.Lock()
			s.queue(updates...)
			full := s.untaken >= maxUntaken
			h.mu.Unlock()
			if full {
				s.awaitRoom()
			}
		}
		now := time.Now()
		if paced.Before(now) {
			paced = now
		}
		if paced = paced.Add(reportTime); paced.Sub(now) > reportBurst*reportTime {
			time.Sleep(10 * reportTime)
		}
	}
}

// awaitRoom leaves it to the plugin to drop what a hung engine does not take.
func (s *session) awaitRoom() {
	s.watchdog.Stop()
	defer s.heard()
	select {
	case <-s.taken:
	case <-s.closing.Done():
	}
}
