// What the flow's function nodes call: poll a BMS and its inverter, clamp, write.

const Client = require("modbus-serial");

/** @typedef {{function: number, address: number, count: number}} Read */
/** @typedef {{pairs: {bms: string, pcs: string}[], bms: Read[], pcs: Read[]}} Plan */

const WANTED_KW = 20;
const BMS = { voltage: 0x1103, chargeLimit: 0x110b, chargeForbidden: 0x1138 };
const PCS = { direction: 30, emsEnabled: 32, chargePower: 78 };

/** One BMS and its inverter. */
class Storage {
  busy = false;
  enabled = false;

  /**
   * @param {Plan} plan
   * @param {Client} bms
   * @param {Client} pcs
   */
  constructor(plan, bms, pcs) {
    this.plan = plan;
    this.bms = bms;
    this.pcs = pcs;
  }

  /**
   * Connects to every device of a plan.
   * @param {Plan} plan
   * @returns {Promise<Storage[]>}
   */
  static connectAll(plan) {
    /** @param {string} address */
    const connect = async (address) => {
      const [host, port] = address.split(":");
      const client = new Client();
      await client.connectTCP(host, { port: Number(port) });
      client.setTimeout(1000);
      return client;
    };
    return Promise.all(plan.pairs.map(async (pair) => new Storage(plan, await connect(pair.bms), await connect(pair.pcs))));
  }

  /**
   * Reads both devices side by side.
   * @returns {Promise<{bms: number[][], pcs: number[][]}>} the words of each request
   */
  async poll() {
    this.busy = true;
    try {
      const [bms, pcs] = await Promise.all([readAll(this.bms, this.plan.bms), readAll(this.pcs, this.plan.pcs)]);
      return { bms, pcs };
    } finally {
      this.busy = false;
    }
  }

  /**
   * @param {{bms: number[][]}} polled
   * @returns {number} the charge power in whole kW that the BMS allows
   */
  clamp(polled) {
    /** @param {number} address */
    const word = (address) => polled.bms[0]?.[address - (this.plan.bms[0]?.address ?? 0)] ?? 0;
    const watts = (word(BMS.voltage) / 10) * (word(BMS.chargeLimit) / 100);
    return word(BMS.chargeForbidden) ? 0 : Math.min(WANTED_KW, Math.floor(watts / 1000));
  }

  /** @param {number} kilowatts */
  async charge(kilowatts) {
    if (!this.enabled) {
      await this.pcs.writeRegister(PCS.direction, 1);
      await this.pcs.writeRegister(PCS.emsEnabled, 1);
      this.enabled = true;
    }
    await this.pcs.writeRegister(PCS.chargePower, kilowatts);
  }
}

/**
 * @param {Client} client
 * @param {Read[]} reads
 * @returns {Promise<number[][]>}
 */
async function readAll(client, reads) {
  const words = [];
  for (const { function: code, address, count } of reads) {
    const reply = await (code === 3 ? client.readHoldingRegisters(address, count) : client.readInputRegisters(address, count));
    words.push(reply.data);
  }
  return words;
}

module.exports = { Storage };
