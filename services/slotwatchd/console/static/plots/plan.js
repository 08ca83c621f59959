// A plan's charts, and its maps of the trade space.

import { capital, deltaV, unix } from "../words.js";
import { figure } from "./figure.js";
import { overTime } from "./orbit.js";

// A role's lines take these in turn, so that the two poles or strategies can be told apart.
const STYLES = { plan: ["after", "second"], case: ["forecast", "secondCase", "thirdCase"], without: ["before", "secondBefore"] };

export function planFigure(subject, { title, unit, unix_s, lines, levels, span }, burns) {
  const ends = [unix_s[0], unix_s.at(-1)];
  const course = (line) => {
    const [styles, place] = [STYLES[line.role], lines.filter(({ role }) => role === line.role).indexOf(line)];
    return { name: line.label, x: unix_s, y: line.values, style: styles[place % styles.length] };
  };
  const shown = levels.filter(({ value }) => span[0] <= value && value <= span[1]);
  const level = ({ label, value, hard }, index) => ({ name: label, x: ends, y: [value, value], style: hard ? "limit" : "guide", legend: shown.findIndex((item) => item.label === label) === index });
  const within = burns.filter(({ time }) => ends[0] <= unix(time) && unix(time) <= ends[1]);
  const foot = +(span[0] + 0.03 * (span[1] - span[0])).toPrecision(6);
  const marks = { name: "burn", style: "planned", exported: false, x: within.map(({ time }) => unix(time)), y: within.map(() => foot), text: within.map((burn) => `${burn.satellite}: ${deltaV(burn.delta_v_m_s)}`) };
  return figure(overTime(subject, title, { label: unit, column: `value_${unit}`, range: span }, [lines.map(course), shown.map(level), marks], { tall: lines.length > 3 }));
}

export function tradeFigure(subject, map, burns) {
  const chosen = { name: "the plan's burn", style: "chosen", x: burns.map(({ time }) => unix(time)), y: burns.map(({ delta_v_m_s }) => delta_v_m_s[1]), text: burns.map(({ delta_v_m_s }) => deltaV(delta_v_m_s)) };
  const fitting = map.fits.some((row) => row.includes(true)) ? "Hatched burns make both poles safe within both boxes." : "No burn on this map fits.";
  return figure(
    overTime(subject, `${capital(map.pole)}: the trade space`, { label: "m/s along track", column: "delta_v_m_s" }, [chosen], { map, tall: true }),
    `The first passing after a burn of each date and size. Colour is its radial separation, and the thin lines are days from now to it. Blank has no passing. ${fitting}`);
}
