// The paper's equations, by the names that replay/story.py gives, with their numbers in the paper.
// This is the only markup that the player inserts.

const SYMBOLS = `Y: a sample's measured points, less the mean curve
B: the basis; x: the sample's coefficients; u, Σ: their mean and covariance given Y
C: the edges, one block for each pair of nodes; W: the blocks' sizes; P: the number of nodes
r²: the noise on a point; ξ: what a node's parents leave unexplained, with variance Ω or ω²
The numbers are those of the paper.`;

const EQUATIONS = {
  model: [
    ["<i>Y</i> = <i>B x</i> + noise", "Eq. 1, 4"],
    ["<i>x</i> = <i>C</i><sup>T</sup><i>x</i> + <i>ξ</i>", "Eq. 8"],
  ],
  posterior: [
    [
      "<i>x</i> | <i>Y</i> ~ N(<i>u</i>, Σ), &ensp;<i>u</i> = Σ <i>B</i><sup>T</sup><i>Y</i> / <i>r</i>²",
      "Prop. 1",
    ],
    [
      "Σ<sup>−1</sup> = (<i>I</i> − <i>C</i>) Ω<sup>−1</sup>(<i>I</i> − <i>C</i>)<sup>T</sup> + <i>B</i><sup>T</sup><i>B</i> / <i>r</i>²",
      "",
    ],
  ],
  penalised: [
    [
      "min<sub><i>B</i></sub> E‖<i>Y</i> − <i>B x</i>‖², &ensp;<i>B</i><sup>T</sup><i>B</i> = <i>I</i>",
      "Eq. 17",
    ],
    [
      "min<sub><i>C</i></sub> E‖<i>x</i> − <i>C</i><sup>T</sup><i>x</i>‖²/<i>ω</i>² + <i>λ</i> ∑‖<i>C<sub>ij</sub></i>‖, &ensp;<i>h</i>(<i>W</i>) = 0",
      "Eq. 19",
    ],
  ],
  fixed: [
    [
      "min<sub><i>B</i></sub> E‖<i>Y</i> − <i>B x</i>‖², &ensp;<i>B</i><sup>T</sup><i>B</i> = <i>I</i>",
      "Eq. 17",
    ],
    [
      "min<sub><i>C</i></sub> E‖<i>x</i> − <i>C</i><sup>T</sup><i>x</i>‖² on the graph found",
      "as Eq. 19",
    ],
  ],
  acyclic: [
    ["<i>h</i>(<i>W</i>) = tr exp(<i>W</i> ∘ <i>W</i>) − <i>P</i>", "Eq. 16"],
    ["min<sub><i>C</i></sub> loss + <i>b h</i> + <i>a h</i>²/2", "Eq. 20"],
  ],
};

function equationMarkup(name) {
  return (EQUATIONS[name] ?? [])
    .map(([formula, number]) => `<span>${formula}</span><small>${number}</small>`)
    .join("");
}
