import { startCanvases } from "../canvas/painter.js";
import { startPictures } from "../canvas/pictures.js";
import { startPanel } from "../panel/tabs.js";
import { startControls } from "./controls.js";
import { startFeed } from "./feed.js";
import { startGestures } from "./gestures.js";
import { startStatus } from "./status.js";
import { startTime } from "./time.js";
import { startTimebar } from "./timebar.js";

startCanvases();
startPictures();
startGestures();
startControls();
startStatus();
startTime();
startTimebar();
startPanel();
startFeed();
