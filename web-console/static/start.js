// In a file of its own, because the Content-Security-Policy allows no inline script.

import start from "./console.js";

await start();
