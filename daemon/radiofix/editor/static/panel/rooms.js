// The second step: the list of rooms, and the chosen one's name.

import { $ } from "../../static/app/dom.js";
import { fixed, joined } from "../../static/app/format.js";
import { state, update } from "../../static/app/state.js";
import { byId, choose, whileOpen } from "../app/draft.js";
import { area, cornersOf } from "../tools/geometry.js";
import { chosenRoom, drawing, removeRoom } from "../tools/rooms.js";
import { onText, setList, setValue } from "./parts.js";
import { aroundRooms, fitOutline } from "./plan.js";

const LOOSE = 1.3; // the outline's area over that of the box around the rooms

function show() {
  const [{ rooms, floors, bounds }, chosen] = [state.draft, chosenRoom()];
  $("#no-rooms").hidden = rooms.length > 0;
  $("#room-form").hidden = !chosen;
  setValue("#room-name", chosen?.name ?? "");
  $("#loose-outline").hidden = rooms.length < 2 || area(cornersOf(bounds)) < LOOSE * area(cornersOf(aroundRooms()));
  const rows = rooms.map((room) => ({
    key: room.id,
    name: room.name,
    note: joined(
      floors.length > 1 && (byId(floors, room.floor)?.name ?? "every floor"),
      `${fixed(area(room.polygon), 1)} m²`,
    ),
    current: room === chosen,
    open: () => choose(room),
  }));
  setList("#room-list", rows);
}

function askName() {
  // After the tap's own events, which would give the focus back to the plan.
  setTimeout(() => $("#room-name").select());
}

export function startRooms() {
  $("#draw-room").onclick = () => update({ tool: drawing(askName), chosen: null });
  $("#remove-room").onclick = removeRoom;
  $("#tighten").onclick = fitOutline;
  onText("#room-name", (draft, name) => name && chosenRoom() && (byId(draft.rooms, state.chosen).name = name));
  whileOpen("rooms", show);
}
