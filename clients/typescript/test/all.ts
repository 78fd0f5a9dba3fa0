// The suite shares one proxy, so it runs as one file. The repository's pytest starts the servers, and runs this.

import "./requests.test.js";
import "./failures.test.js";
import "./import.test.js";
import "./watch.test.js";
