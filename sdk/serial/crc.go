package serial

// CRC16 returns the CRC-16/MODBUS of data. It goes on the wire low byte first,
// and the CRC of a frame that ends in its own is 0.
func CRC16(data []byte) uint16 {
	crc := uint16(0xFFFF)
	for _, b := range data {
		crc ^= uint16(b)
		for range 8 {
			crc = crc>>1 ^ 0xA001*(crc&1)
		}
	}
	return crc
}
