//go:build !linux

package serial

import "errors"

var errSystem = errors.New("serial ports work on Linux only")

func (p *Port) configure(Line) error { return errSystem }
func (p *Port) tryLock() error       { return errSystem }
func (p *Port) markWaiting(bool)     {}
func (p *Port) othersWait() bool     { return false }

// Discard drops what has arrived and has not been read.
func (p *Port) Discard() error { return errSystem }

// Unlock lets other processes have the port.
func (p *Port) Unlock() {}
