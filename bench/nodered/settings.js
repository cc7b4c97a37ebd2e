// Node-RED without its editor, so that it listens on no port and calls no host.

const { Storage } = require("./storage.js");

module.exports = {
  httpAdminRoot: false,
  httpNodeRoot: false,
  credentialSecret: false,
  telemetry: { enabled: false, updateNotification: false },
  externalModules: { autoInstall: false },
  logging: { console: { level: "warn" } },
  functionGlobalContext: {
    /** @param {string} path of the plan */
    connectAll: (path) => Storage.connectAll(require(path)),
  },
};
