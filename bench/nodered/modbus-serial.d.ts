// The part of modbus-serial that the flow uses, so that linting needs no Node-RED.
declare class Client {
  connectTCP(host: string, options: { port: number }): Promise<void>;
  setTimeout(milliseconds: number): void;
  readHoldingRegisters(address: number, count: number): Promise<{ data: number[] }>;
  readInputRegisters(address: number, count: number): Promise<{ data: number[] }>;
  writeRegister(address: number, word: number): Promise<unknown>;
}
export = Client;
