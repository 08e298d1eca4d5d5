import "./controls.js";
import "./diamond.js";
import "./scopes.js";
import "./rates.js";
import "./comparison.js";
import "./parcels.js";
import { connect, update } from "./connection.js";

const redraw = () => update({ look: true });
addEventListener("resize", redraw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
connect();
