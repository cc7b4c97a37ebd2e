package modbustest

import (
	"slices"
	"sync"

	"example.com/ems/sdk/modbus"
)

// A Bank is a [Handler] that stores registers and records every request. The zero
// Bank reads as zeros everywhere. It is safe for concurrent use.
type Bank struct {
	// Sparse refuses, with exception 2, any address that was never set.
	Sparse bool

	mu       sync.Mutex
	words    map[place]uint16
	requests []Request
}

type place struct {
	table   modbus.Table
	address uint16
}

// Set stores words from address on. A coil or a discrete input is 0 or 1.
func (b *Bank) Set(table modbus.Table, address uint16, words ...uint16) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.set(table, address, words)
}

// Get returns count words from address on.
func (b *Bank) Get(table modbus.Table, address uint16, count int) []uint16 {
	b.mu.Lock()
	defer b.mu.Unlock()
	words, _ := b.get(table, address, count)
	return words
}

// Delete forgets count words from address on.
func (b *Bank) Delete(table modbus.Table, address uint16, count int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for i := range count {
		delete(b.words, place{table, address + uint16(i)})
	}
}

// Requests returns the requests so far, refused ones included.
func (b *Bank) Requests() []Request {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.requests)
}

// Writes returns the writes among [Bank.Requests].
func (b *Bank) Writes() []Request {
	return slices.DeleteFunc(b.Requests(), func(r Request) bool { return !r.IsWrite() })
}

// ClearRequests forgets the requests so far.
func (b *Bank) ClearRequests() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.requests = nil
}

// Handle reads or writes the bank. It has no files.
func (b *Bank) Handle(r Request) ([]uint16, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.requests = append(b.requests, r)
	if r.Table == 0 {
		return nil, modbus.IllegalFunction
	}
	words, whole := b.get(r.Table, r.Address, r.Count)
	if b.Sparse && !whole {
		return nil, modbus.IllegalAddress
	}
	b.set(r.Table, r.Address, r.Words)
	return words, nil
}

func (b *Bank) set(table modbus.Table, address uint16, words []uint16) {
	if b.words == nil {
		b.words = map[place]uint16{}
	}
	for i, w := range words {
		b.words[place{table, address + uint16(i)}] = w
	}
}

func (b *Bank) get(table modbus.Table, address uint16, count int) (words []uint16, whole bool) {
	words, whole = make([]uint16, count), true
	for i := range words {
		w, ok := b.words[place{table, address + uint16(i)}]
		words[i], whole = w, whole && ok
	}
	return words, whole
}
